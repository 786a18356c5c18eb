#include "dampc/sample.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "core/cpus.hpp"
#include "core/endings.hpp"
#include "core/options.hpp"
#include "dampc/abandoned.hpp"
#include "dampc/error.hpp"
#include "exec/deadline.hpp"
#include "exec/solve_budget.hpp"
#include "methods/approximate_draws.hpp"
#include "methods/registry.hpp"
#include "methods/sampling_loop.hpp"
#include "record/recorder.hpp"

namespace dampc {
namespace {

using namespace sampler;

/// Tuning goes by nominal costs, so it is as wrong as the ratios of those costs are.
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
  Run(const Density& density, const Options& options, const Hooks& hooks, Watchdog& watchdog,
      SolveBudget& budget)
      : options_(options),
        budget_(budget),
        monitor_(options, hooks, &budget),
        team_(density, options.threads, &watchdog),
        context_{density, options, team_, monitor_},
        warmup_(context_, result_),
        loop_(warmup_, budget) {
    const ModelInfo& info = density.info();
    result_.method = options.method;
    result_.threads = team_.size();
    if (options.most_held_values) result_.held_columns = held_columns(info, *options.most_held_values);
    result_.columns =
        result_.held_columns.empty() ? column_count(info.variables) : result_.held_columns.size();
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
      team_.with_helpers(warmup_.expected_seconds(), [&] { loop_.run(); });
    } catch (const Interruption& interruption) {
      result_.ending = interruption.ending;
    } catch (const Abandoned&) {
      const bool is_late = options_.max_time && !monitor_.hooks().stop.stop_requested();
      result_.ending = is_late ? Ending::TimeLimit : Ending::Cancelled;
      if (budget_.refused() != nullptr && !monitor_.hooks().stop.stop_requested())
        result_.ending = Ending::SolveLimit;
    } catch (const Damage& damage) {
      throw Error(ErrorKind::Storage, fmt::format("the record in {} cannot be used: {}",
                                                  recorder->folder().string(), damage.what()));
    } catch (const record::RecordError&) {
      throw;
    } catch (const Error&) {
      save_after_error();
      throw;
    }
    if (recorder != nullptr) {
      loop_.save(true);
      const std::vector<std::string>& warnings = recorder->checkpoint().warnings;
      result_.warnings.insert(result_.warnings.begin(), warnings.begin(), warnings.end());
    }
    const bool has_warmed_up = monitor_.progress().phase == Phase::Sampling;
    if (!has_warmed_up) result_.warmup_seconds = monitor_.run_seconds();
    if (is_stopped_early(result_.ending)) result_.solves_left = loop_.solves_left();
    if (warmup_.has_chains() && !loop_.is_restoring()) warmup_.chains().report(result_);
    loop_.report_warmup();
    add_approximate_draws(warmup_);
    warn_of_costs(result_);
    const char* const when = has_warmed_up || loop_.is_restoring() ? "before the run was complete"
                                                                   : "in warm-up, so there are no draws";
    if (result_.ending == Ending::TimeLimit)
      result_.warnings.push_back(
          fmt::format("stopped at the time limit of {} seconds, {}", *options_.max_time, when));
    if (result_.ending == Ending::SolveLimit) {
      result_.warnings.push_back(fmt::format("stopped at the limit of {} solves of `{}`, {}",
                                             *options_.max_solves, *budget_.refused(), when));
    }
    return std::move(result_);
  }

 private:
  /// A model that has no starting point will have none the next time, unless it calls on other programs.
  void save_after_error() {
    const bool is_foreign = std::ranges::any_of(context_.density.info().terms, &Term::is_foreign);
    if (monitor_.recorder() == nullptr || (!warmup_.has_chains() && !is_foreign)) return;
    try {
      loop_.save(true);
    } catch (const record::RecordError&) {
      // The first error is the one to report, and the last checkpoint still stands.
      return;
    }
  }

  const Options& options_;
  SolveBudget& budget_;
  Monitor monitor_;
  ThreadTeam team_;
  RunContext context_;
  Result result_;
  Warmup warmup_;
  SamplingLoop loop_;
};

}  // namespace

Result sample(const Model& model, const Options& options, const Hooks& hooks) {
  const Unpinned unpinned;
  verify_options(model->info(), options);
  verify_method(model->info(), options);
  if (!options.keeps_draws && !(options.draws && hooks.draw))
    throw Error(ErrorKind::Options,
                "a run that keeps no draws needs a number of them, and a hook to give them to");
  if (hooks.goal && (hooks.record != nullptr || !options.keeps_draws))
    throw Error(ErrorKind::Options,
                "a run whose goal is left to a hook must keep its draws, and have no record");
  if (hooks.record != nullptr) hooks.record->recorder().attach(model->info(), options);
  SolveBudget budget(model->info(), options.max_solves,
                     hooks.record != nullptr ? &hooks.record->recorder() : nullptr);
  Watchdog watchdog(std::bind_front(&Deadline::has_passed, Deadline(hooks.stop, options.max_time)), &budget);
  // Background threads have ended only once the Run is gone, and one of them may be in the loop or a solver.
  Result result = budget.save_after([&] { return Run(*model, options, hooks, watchdog, budget).finish(); });
  result.solves = budget.counts();
  if (options.max_solves && result.solves.empty())
    result.warnings.emplace_back("the limit on solves has no effect, since the run calls no extern function");
  if (const auto runaway = watchdog.runaway()) result.warnings.push_back(*runaway);
  return result;
}

}  // namespace dampc
