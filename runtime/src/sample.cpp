#include "dampc/sample.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "core/cpus.hpp"
#include "dampc/abandoned.hpp"
#include "dampc/error.hpp"
#include "drawing.hpp"
#include "record/recorder.hpp"
#include "verify_options.hpp"

namespace dampc {
namespace {

using namespace sampler;

constexpr std::array<std::string_view, 9> prefetch_names = {"auto",   "off",  "static", "rate", "uniform",
                                                            "approx", "path", "ahead",  "flow"};

/// Tuning goes by nominal costs, so it is as wrong as the ratios of those are.
void warn_of_costs(Result& result) {
  constexpr double tolerance = 5;
  const auto each = [](const StageReport& stage) {
    return stage.seconds / static_cast<double>(stage.evaluations);
  };
  const StageReport* lower = nullptr;
  for (const StageReport& stage : result.stages) {
    if (!stage.is_foreign || stage.evaluations == 0) continue;
    if (lower != nullptr && stage.seconds + lower->seconds > 0.5) {
      const double measured = each(stage) / each(*lower);
      const double nominal = stage.cost / lower->cost;
      if (std::abs(std::log(measured / nominal)) > std::log(tolerance)) {
        result.warnings.push_back(
            fmt::format("the stage `{}` took {:.3g} times as long as `{}`, but was tuned for {:.3g} times; "
                        "costs of about {:.2g} and {:.2g} seconds would suit them",
                        stage.name, measured, lower->name, nominal, each(stage), each(*lower)));
      }
    }
    lower = &stage;
  }
}

/// The phases of a run, and what must outlive an interruption of them.
class Run {
 public:
  Run(const Density& density, const Options& options, const Hooks& hooks)
      : options_(options),
        monitor_(options, hooks),
        team_(density, options.threads),
        setting_{density, options, team_, monitor_},
        warmup_(setting_, result_),
        drawing_(setting_, warmup_, result_) {
    const ModelInfo& info = density.info();
    result_.method = options.method;
    result_.threads = team_.size();
    if (options.most_held_values) result_.held_columns = held_columns(info, *options.most_held_values);
    result_.columns = result_.held_columns.empty() ? column_count(info) : result_.held_columns.size();
    result_.chains.resize(options.chains);
    for (const Term& term : info.terms) {
      if (term.kind == TermKind::Surrogate &&
          std::ranges::count(result_.surrogates, term.factor, &SurrogateReport::name) == 0)
        result_.surrogates.push_back({.name = term.factor, .stands_for = term.stands_for});
    }
  }

  Result finish() && {
    record::Recorder* const recorder = monitor_.recorder();
    try {
      // A cheap model calls on threads later, if it runs for long.
      team_.with_helpers(warmup_.expected_seconds(), [&] { drawing_.run(); });
    } catch (const Interruption& interruption) {
      result_.ending = interruption.ending;
    } catch (const Abandoned&) {
      const bool is_late = options_.max_time && !monitor_.hooks().stop.stop_requested();
      result_.ending = is_late ? Ending::TimeLimit : Ending::Cancelled;
    } catch (const record::Damage& damage) {
      throw Error(
          fmt::format("the record in {} cannot be used: {}", recorder->folder().string(), damage.what()));
    } catch (const record::RecordError&) {
      throw;
    } catch (const Error&) {
      save_after_error();
      throw;
    }
    if (recorder != nullptr) {
      drawing_.save(true);
      const std::vector<std::string>& warnings = recorder->checkpoint().warnings;
      result_.warnings.insert(result_.warnings.begin(), warnings.begin(), warnings.end());
    }
    const bool has_warmed_up = monitor_.progress().phase == Phase::Sampling;
    if (!has_warmed_up) result_.warmup_seconds = monitor_.run_seconds();
    if (Ensemble* ensemble = warmup_.ensemble(); ensemble != nullptr && !drawing_.is_restoring())
      ensemble->report(result_);
    warn_of_costs(result_);
    if (result_.ending == Ending::TimeLimit) {
      result_.warnings.push_back(
          fmt::format("stopped at the time limit of {} seconds, {}", *options_.max_time,
                      has_warmed_up || drawing_.is_restoring() ? "before the run was complete"
                                                               : "in warm-up, so there are no draws"));
    }
    return std::move(result_);
  }

 private:
  /// A model that has no starting point will have none the next time, unless it calls on other programs.
  void save_after_error() {
    const bool is_foreign = std::ranges::any_of(setting_.density.info().terms, &Term::is_foreign);
    if (monitor_.recorder() == nullptr || (warmup_.ensemble() == nullptr && !is_foreign)) return;
    try {
      drawing_.save(true);
    } catch (const record::RecordError&) {
      // The first error is the one to report, and the last checkpoint still stands.
      return;
    }
  }

  const Options& options_;
  Monitor monitor_;
  Team team_;
  Setting setting_;
  Result result_;
  Warmup warmup_;
  Drawing drawing_;
};

}  // namespace

std::string_view to_string(Prefetch prefetch) {
  return prefetch_names.at(static_cast<std::size_t>(prefetch));
}

std::optional<Prefetch> parse_prefetch(std::string_view name) {
  const auto* const found = std::ranges::find(prefetch_names, name);
  if (found == prefetch_names.end()) return std::nullopt;
  return static_cast<Prefetch>(found - prefetch_names.begin());
}

Result sample(const Model& model, const Options& options, const Hooks& hooks) {
  const Unpinned unpinned;
  verify_options(model->info(), options);
  if (!options.keeps_draws && !(options.draws && hooks.draw))
    throw Error("a run that keeps no draws needs a number of them, and a hook to give them to");
  if (hooks.record != nullptr) hooks.record->recorder().attach(model->info(), options);
  return Run(*model, options, hooks).finish();
}

}  // namespace dampc
