#include "kernels/latent/tune_moves.hpp"

#include <algorithm>
#include <cmath>

#include "dampc/diagnostics.hpp"
#include "kernels/latent/learn_whitening.hpp"

namespace dampc::sampler {
namespace {

/// Beyond this spread of their log weights, effects need the gradient even if they meet their bounds.
constexpr double max_misfit_for_turns = 0.9;
constexpr int max_turns_of_effects = 4;
constexpr double trajectory_acceptance = 0.85;
/// A turn, of the globals or the effects, is shortened if it passes less often than this.
constexpr double turn_acceptance = 0.4;
constexpr double min_angle = 0.02;
/// These are the steps of all the chains together: in a round that changes the step size, and in the first
/// trial.
constexpr std::int64_t steps_in_round = 16;
constexpr int tuning_rounds = 5;
constexpr std::int64_t steps_in_trial = 128;
/// Trials double in length until one has this many effective draws.
constexpr double trial_ess = 50;
constexpr std::int64_t max_steps_in_trial = 1 << 15;
/// Under a poor fit, rare long stays make a run about this much slower than its trials.
constexpr double unseen_stays = 3;
constexpr double cost_of_kept_column = 150e-9;
/// A whitened effect with more than this variance is too wide. Trajectories are lengthened if they leave it
/// less mobility than the second figure, and aim for the third.
constexpr double max_whitened_variance = 2.5;
constexpr double min_mobility = 0.45;
constexpr double good_mobility = 0.75;

double mean_chance(const LatentCounts::Move& move, std::int64_t steps) {
  return std::clamp(move.chances / static_cast<double>(std::max<std::int64_t>(steps, 1)), 0.02, 0.99);
}

/// Returns the least mobility of an effect that is too wide, which is one less its correlation over a
/// trajectory that passes.
double least_mobility(const LatentCounts& counts) {
  const auto steps = static_cast<double>(counts.steps);
  const auto passed = static_cast<double>(counts.effects.passed);
  double least = 1;
  for (const auto& [sum, squares, square_jumps] : counts.whitened) {
    const double variance = squares / steps - std::pow(sum / steps, 2);
    if (variance > max_whitened_variance && passed > 0)
      least = std::min(least, square_jumps / passed / variance / 2);
  }
  return least;
}

/// The chance of a rejection goes with this power of the angle.
void adapt_angle(double& angle, double chance, double target, double power, double gain) {
  const double factor = std::pow(std::log(target) / std::log(chance), 1 / power);
  angle = std::clamp(angle * std::pow(std::clamp(factor, 0.3, 2.0), gain), min_angle, quarter_turn);
}

class MoveTuner {
 public:
  MoveTuner(Warmup& warmup, const MoveTrial& trial)
      : warmup_(warmup), options_(warmup.context.options), trial_(trial) {}

  bool run() {
    LatentTuning tuning = trial_.tuning;
    // A bound ends a trajectory, and merely repeats a fresh draw.
    const bool needs_gradient =
        trial_.misfit >= (trial_.meets_bounds ? max_misfit_for_turns : negligible_misfit);
    tuning.uses_gradient = needs_gradient && warmup_.context.density.gradient() != nullptr;
    if (tuning.uses_gradient) {
      tuning.step_size = std::min(1 / std::sqrt(trial_.misfit), 1.2);
    } else if (trial_.misfit >= negligible_misfit || trial_.meets_bounds) {
      tuning.turns = static_cast<int>(std::min<double>(1 + 2.5 * trial_.misfit, max_turns_of_effects));
    }
    kernel_ = &warmup_.chains().start<LatentKernel>(trial_.whitening, std::move(tuning));
    kernel_->record_paths();
    if (!tune()) return false;
    warmup_.burn_in(0);
    warmup_.result.thin = options_.thin.value_or(options_.warmup ? 1 : best_thinning());
    return true;
  }

 private:
  LatentCounts advance(std::int64_t steps_in_all, double share_of_fixed) {
    ChainSet& chain_set = warmup_.chains();
    const std::int64_t steps =
        options_.warmup ? static_cast<std::int64_t>(share_of_fixed * static_cast<double>(*options_.warmup))
                        : std::max(steps_in_all / options_.chains, steps_in_all / 8);
    chain_set.advance(chain_set.step() + steps,
                      std::max(chain_set.step() + steps, options_.warmup.value_or(steps_in_trial)));
    return kernel_->take_counts();
  }

  void adapt_effects(const LatentCounts& counts, double gain) {
    LatentTuning& tuning = kernel_->tuning();
    if (counts.steps == 0 || !tuning.moves_effects()) return;
    adapt_angle(tuning.step_size, mean_chance(counts.effects, counts.steps),
                tuning.uses_gradient ? trajectory_acceptance : turn_acceptance, tuning.uses_gradient ? 2 : 1,
                gain);
  }

  /// Mobility goes with the mean square of a trajectory's length. Returns whether it changed that.
  bool lengthen_trajectories(const LatentCounts& counts) {
    double& quarters = kernel_->tuning().max_quarters;
    const double mobility = least_mobility(counts);
    if (mobility >= min_mobility || quarters == max_quarter_turns) return false;
    const double mean_square = (1 + quarters + quarters * quarters) / 3 * good_mobility / mobility;
    quarters = std::min(std::sqrt(3 * mean_square - 0.75) - 0.5, max_quarter_turns);
    return true;
  }

  /// Returns the steps for each effective draw of the slowest global, or of the effects.
  double autocorrelation_time(const LatentCounts& counts) const {
    const std::size_t size = kernel_->tuning().fit.dimension();
    double time = std::max(counts.mean_stay(), 2 / least_mobility(counts) - 1);
    for (std::size_t global = 0; global < size; ++global) {
      std::vector<std::vector<double>> draws;
      for (const std::vector<double>& path : counts.paths) {
        std::vector<double>& own = draws.emplace_back();
        for (std::size_t place = global; place < path.size(); place += size) own.push_back(path[place]);
      }
      const double ess = convergence({draws.begin(), draws.end()}).ess_bulk;
      time = std::max(time, static_cast<double>(counts.steps) / (ess > 1 ? ess : 1));
    }
    return time;
  }

  /// Laplace's approximation is biased where the effects are not normal, so the fit follows the draws.
  void recentre(const LatentCounts& counts) {
    Fit& fit = kernel_->tuning().fit;
    std::vector<double> shift(fit.dimension());
    for (const std::vector<double>& path : counts.paths) {
      for (std::size_t place = 0; place < path.size(); ++place)
        shift[place % shift.size()] += path[place] / static_cast<double>(counts.steps);
    }
    for (const Component& component : fit.components) add_scaled(component.mean, -component.weight, shift);
    std::vector<double> standard = shift;
    fit.heaviest().basis.solve(standard);
    const double noise = static_cast<double>(shift.size() + 2) * time_ / static_cast<double>(counts.steps);
    const double share = std::max(0.0, 1 - noise / dot(standard, standard));
    for (Component& component : fit.components) add_scaled(shift, share, component.mean);
  }

  /// Returns whether an effective draw is cheap enough.
  bool tune() {
    LatentTuning& tuning = kernel_->tuning();
    for (int round = 0; tuning.uses_gradient && round < tuning_rounds; ++round)
      adapt_effects(advance(steps_in_round, 0.05), 1 / (1 + round / 2.0));
    const auto affordable =
        static_cast<std::int64_t>(std::min(brief_seconds / 5 / kernel_->step_cost(), 2000.0));
    const std::int64_t first_steps = std::max(steps_in_trial, affordable);
    for (std::int64_t steps = first_steps;; steps *= 2) {
      const LatentCounts counts = advance(steps, 0.4);
      if (counts.steps == 0) return true;
      time_ = autocorrelation_time(counts);
      tuning.usual_stay = counts.mean_stay();
      adapt_effects(counts, 0.8);
      adapt_angle(tuning.reach, mean_chance(counts.globals, counts.steps), turn_acceptance, 1, 0.8);
      if (trial_.is_compact && tuning.moves_effects()) recentre(counts);
      const double cost = (tuning.has_poor_fit() ? unseen_stays : 1) * time_ * kernel_->step_cost();
      const bool is_lengthened = lengthen_trajectories(counts);
      if (options_.warmup) return true;
      if (is_lengthened && steps < max_steps_in_trial) continue;

      if (static_cast<double>(counts.steps) >= trial_ess * time_) return cost < trial_.max_cost;
      if (steps >= max_steps_in_trial) return trial_.max_cost == infinity;
      // In the first trial, one long stay can overstate the time many times.
      if (steps > first_steps && cost > trial_.max_cost) return false;
    }
  }

  /// Returns the steps for each draw that make an effective draw cheapest, with its judging and writing.
  std::int64_t best_thinning() const {
    const double keeping_cost =
        cost_of_kept_column * static_cast<double>(column_count(warmup_.context.density.info().variables));
    const auto cost = [&](std::int64_t thin) {
      const double correlation = std::pow((time_ - 1) / (time_ + 1), thin);
      return (static_cast<double>(thin) * kernel_->step_cost() + keeping_cost) * (1 + correlation) /
             (1 - correlation);
    };
    std::int64_t thin = 1;
    while (cost(thin + 1) < cost(thin)) ++thin;
    return thin;
  }

  Warmup& warmup_;
  const Options& options_;
  const MoveTrial& trial_;
  LatentKernel* kernel_ = nullptr;
  /// This is the autocorrelation time in the last trial.
  double time_ = 1;
};

}  // namespace

bool tune_moves(Warmup& warmup, const MoveTrial& trial) { return MoveTuner(warmup, trial).run(); }

}  // namespace dampc::sampler
