#include "dampc/sample.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "dampc/abandoned.hpp"
#include "dampc/error.hpp"
#include "sampling/ensemble.hpp"
#include "sampling/stopping.hpp"
#include "warmup/warmup.hpp"

namespace dampc {
namespace {

using namespace sampler;

constexpr std::array<std::string_view, 8> prefetch_names = {"auto",    "off",    "static", "rate",
                                                            "uniform", "approx", "path",   "ahead"};

/// Far above any use, and low enough that no count of steps overflows.
constexpr std::int64_t most_chains = 10'000;
constexpr std::int64_t most_threads = 1024;
constexpr std::int64_t most_width = 4096;
constexpr std::int64_t most_subchain = 1'000'000;
constexpr std::int64_t most_count = 1'000'000'000;

void verify_count(std::string_view name, std::optional<std::int64_t> count, std::int64_t least,
                  std::int64_t most) {
  if (count && (*count < least || *count > most)) {
    throw Error(fmt::format("{} is {}; it must be from {} to {}", name, *count, least, most));
  }
}

void verify_positive(std::string_view name, std::optional<double> value) {
  if (value && !(*value > 0 && *value < infinity)) {
    throw Error(fmt::format("{} is {}; it must be positive and finite", name, *value));
  }
}

void verify_method(const ModelInfo& info, const Options& options) {
  const Method method = options.method;
  const auto refuse = [&](std::string_view what) {
    throw Error(fmt::format("the method {} has no use for {}", to_string(method), what));
  };
  if (method == Method::Nuts || method == Method::Fit || method == Method::Screen) {
    if (options.shape != ProposalShape::Adapted || options.scale) refuse("a random walk's shape or scale");
    if (options.target_acceptance && method != Method::Nuts) refuse("a target acceptance");
    if (method != Method::Nuts && info.dimension > Basis::most_dense_dimensions) {
      throw Error(fmt::format("the method {} takes at most {} parameters, and the model has {}",
                              to_string(method), Basis::most_dense_dimensions, info.dimension));
    }
  }
  if (options.subchain.empty()) return;
  for (const int length : options.subchain)
    verify_count("the length of a subchain", length, 1, most_subchain);
  if (method == Method::Mh || method == Method::Nuts || method == Method::Fit) refuse("subchains");
  const std::size_t tiers = tier_count(info);
  const std::size_t most = method == Method::Screen ? 1
                           : method == Method::Da   ? tiers - 1
                                                    : std::max<std::size_t>(tiers - 1, 1);
  if (options.subchain.size() > most) {
    throw Error(
        fmt::format("there is room for {} subchain lengths, not {}: {}", most, options.subchain.size(),
                    method == Method::Screen ? "the one on the fit" : "one for each tier but the last"));
  }
}

void verify(const ModelInfo& info, const Options& options) {
  if (info.dimension == 0)
    throw Error("the model has no parameters that can vary, so there is nothing to sample");
  if (info.terms.empty()) throw Error("the model has no prior or likelihood, so its posterior is improper");
  verify_count("the number of chains", options.chains, 1, most_chains);
  verify_count("the number of threads", options.threads, 0, most_threads);
  verify_count("the width", options.width, 1, most_width);
  verify_count("the length of warm-up", options.warmup, 0, most_count);
  verify_count("the thinning", options.thin, 1, most_count);
  verify_count("the number of draws", options.draws, 1, most_count);
  verify_positive("the target ESS", options.ess);
  verify_positive("the proposal's scale", options.scale);
  if (options.max_time && !(*options.max_time >= 0)) {
    throw Error(fmt::format("the time limit is {}; it must not be negative", *options.max_time));
  }
  if (const auto rate = options.target_acceptance) {
    if (!(*rate > 0 && *rate < 1))
      throw Error(fmt::format("the target acceptance is {}; it must be between 0 and 1", *rate));
    if (options.scale) throw Error("a fixed scale cannot be tuned for a target acceptance");
  }
  if (options.prefetch == Prefetch::Ahead) throw Error("`ahead` is not a strategy that can be asked for");
  verify_method(info, options);
  if (options.starts.size() > 1 && std::ssize(options.starts) != options.chains) {
    throw Error(fmt::format("there are {} starting points for {} chains; give one, or one a chain",
                            options.starts.size(), options.chains));
  }
  for (const std::vector<double>& start : options.starts) {
    if (start.size() != info.dimension) {
      throw Error(
          fmt::format("a starting point has {} coordinates; the model has {}", start.size(), info.dimension));
    }
    if (std::ranges::any_of(start, [](double value) { return std::isinf(value); })) {
      throw Error("a starting point is infinite, or lies on a bound of its parameter");
    }
  }
}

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
        warmup_(setting_, result_) {
    result_.method = options.method;
    result_.threads = team_.size();
    result_.columns = column_count(density.info());
    result_.chains.resize(options.chains);
    for (const Term& term : density.info().terms) {
      if (term.kind == TermKind::Surrogate &&
          std::ranges::count(result_.surrogates, term.factor, &SurrogateReport::name) == 0)
        result_.surrogates.push_back({.name = term.factor, .stands_for = term.stands_for});
    }
  }

  Result finish() && {
    try {
      // A cheap model calls on threads later, if it runs for long.
      team_.with_helpers(warmup_.expected_seconds(), [&] {
        warmup_.run();
        while (!draw()) warmup_.fall_back();
      });
    } catch (const Interruption& interruption) {
      result_.ending = interruption.ending;
    } catch (const Abandoned&) {
      const bool is_late = options_.max_time && !monitor_.hooks().stop.stop_requested();
      result_.ending = is_late ? Ending::TimeLimit : Ending::Cancelled;
    }
    const bool has_warmed_up = monitor_.progress().phase == Phase::Sampling;
    if (!has_warmed_up) result_.warmup_seconds = monitor_.elapsed();
    if (has_warmed_up) result_.sampling_seconds = monitor_.elapsed() - result_.warmup_seconds;
    if (Ensemble* ensemble = warmup_.ensemble()) ensemble->report(result_);
    warn_of_costs(result_);
    if (result_.ending == Ending::TimeLimit) {
      result_.warnings.push_back(
          fmt::format("stopped at the time limit of {} seconds, {}", *options_.max_time,
                      has_warmed_up ? "before the run was complete" : "in warm-up, so there are no draws"));
    }
    return std::move(result_);
  }

 private:
  /// Returns false if the kernel turns out so poor that another should take over. That is judged at steps
  /// which do not depend on how long the run is to be.
  bool draw() {
    Ensemble& ensemble = *warmup_.ensemble();
    const std::int64_t start = result_.warmup_steps = ensemble.step();
    result_.warmup_seconds = monitor_.elapsed();
    monitor_.progress().phase = Phase::Sampling;
    ensemble.begin_sampling();
    ensemble.record({.stride = result_.thin, .as_draws = true});
    StoppingRule rule(setting_, ensemble, warmup_.modes());
    const auto fraction = [&](std::int64_t step) {
      const double draws = static_cast<double>(step - start) / static_cast<double>(result_.thin);
      return std::min(1.0, draws / rule.expected_draws());
    };
    std::optional<Decision> decision;
    for (std::int64_t next_audit = first_audit; !decision;) {
      const std::int64_t next_check = rule.next_check() * result_.thin;
      if (next_audit > next_check) {
        ensemble.advance(start + next_check, fraction);
        decision = rule.check();
        continue;
      }
      ensemble.advance(start + next_audit, fraction);
      if (ensemble.engine().health().is_disappointing && warmup_.can_fall_back()) return false;
      next_audit *= 2;
    }
    result_.ending = decision->ending;
    if (!decision->warning.empty()) result_.warnings.push_back(decision->warning);
    return true;
  }

  static constexpr std::int64_t first_audit = 512;

  const Options& options_;
  Monitor monitor_;
  Team team_;
  Setting setting_;
  Result result_;
  Warmup warmup_;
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
  verify(model->info(), options);
  if (!options.keeps_draws && !(options.draws && hooks.draw))
    throw Error("a run that keeps no draws needs a number of them, and a hook to give them to");
  return Run(*model, options, hooks).finish();
}

}  // namespace dampc
