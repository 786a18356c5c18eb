#include "dampc/sample.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "dampc/error.hpp"
#include "sampling/ensemble.hpp"
#include "sampling/stopping.hpp"
#include "warmup/search.hpp"
#include "warmup/warmup.hpp"

namespace dampc {
namespace {

using namespace sampler;

constexpr std::array<std::string_view, 7> prefetch_names = {"auto",    "off",    "static", "rate",
                                                            "uniform", "approx", "path"};

/// Far above any use, and low enough that no count of steps overflows.
constexpr std::int64_t most_chains = 10'000;
constexpr std::int64_t most_threads = 1024;
constexpr std::int64_t most_width = 4096;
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

/// The phases of a run, and what must outlive an interruption of them.
class Run {
 public:
  Run(const Density& density, const Options& options, const Hooks& hooks)
      : density_(density),
        info_(density.info()),
        options_(options),
        monitor_(options, hooks),
        team_(density, options.threads),
        kernel_(make_kernel(info_, make_plan(info_, options.method))) {
    result_.method = options.method == Method::Auto ? Method::Da : options.method;
    result_.threads = team_.size();
    result_.columns = column_count(info_);
    result_.chains.resize(options.chains);
  }

  Result finish() && {
    // About what the search and warm-up cost. A cheap model calls on threads later, if it runs for long.
    const double expected_seconds =
        2000 * static_cast<double>(info_.dimension) * kernel_.checks.back().cost_so_far;
    try {
      team_.with_helpers(expected_seconds, [&] { draw(prepare()); });
    } catch (const Interruption& interruption) {
      result_.ending = interruption.ending;
    }
    const bool has_warmed_up = monitor_.progress().phase == Phase::Sampling;
    if (!has_warmed_up) result_.warmup_seconds = monitor_.elapsed();
    if (has_warmed_up) result_.sampling_seconds = monitor_.elapsed() - result_.warmup_seconds;
    if (ensemble_) ensemble_->report(result_);
    result_.scale = kernel_.proposal.scale;
    if (result_.ending == Ending::TimeLimit) {
      result_.warnings.push_back(
          fmt::format("stopped at the time limit of {} seconds, {}", *options_.max_time,
                      has_warmed_up ? "before the run was complete" : "in warm-up, so there are no draws"));
    }
    return std::move(result_);
  }

 private:
  KnownModes prepare() {
    monitor_.poll();
    Objective objective(density_, kernel_, team_, monitor_);
    Survey found = survey(objective, info_.dimension, options_, monitor_);
    monitor_.progress().phase = Phase::Warmup;
    ensemble_.emplace(density_, kernel_, options_, found.starts, team_, monitor_);
    result_.thin = warm_up(*ensemble_, kernel_, info_, found.basis, options_);
    result_.warmup_steps = ensemble_->step();
    result_.warmup_seconds = monitor_.elapsed();
    KnownModes modes{.count = found.modes};
    if (found.major_modes.size() < 2) return modes;
    for (Point& mode : found.major_modes) {
      density_.write_draw(mode, modes.landmarks.emplace_back(result_.columns), team_.workspace(0));
    }
    return modes;
  }

  void draw(const KnownModes& modes) {
    monitor_.progress().phase = Phase::Sampling;
    ensemble_->begin_sampling();
    ensemble_->record({.stride = result_.thin, .as_draws = true});
    StoppingRule rule(info_, options_, *ensemble_, modes, team_, monitor_);
    const auto fraction = [&](std::int64_t step) {
      const double draws =
          static_cast<double>(step - result_.warmup_steps) / static_cast<double>(result_.thin);
      return std::min(1.0, draws / rule.expected_draws());
    };
    std::optional<Decision> decision;
    while (!decision) {
      ensemble_->advance(result_.warmup_steps + rule.next_check() * result_.thin, fraction);
      decision = rule.check();
    }
    result_.ending = decision->ending;
    if (!decision->warning.empty()) result_.warnings.push_back(decision->warning);
  }

  const Density& density_;
  const ModelInfo& info_;
  const Options& options_;
  Monitor monitor_;
  Team team_;
  Kernel kernel_;
  std::optional<Ensemble> ensemble_;
  Result result_;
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
  return Run(*model, options, hooks).finish();
}

}  // namespace dampc
