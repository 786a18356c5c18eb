#include "warmup/warmup.hpp"

#include <algorithm>
#include <cmath>

#include "warmup/covariance.hpp"
#include "warmup/tuning.hpp"

namespace dampc::sampler {
namespace {

/// Effective draws that a window needs to vouch for the curvature, and for a covariance that had to be
/// learnt.
constexpr double draws_to_confirm = 120;
constexpr double draws_to_learn = 600;
/// A correction that speeds the slowest direction by less than this says that the basis was good enough.
constexpr double tolerable_slowdown = 1.6;
/// Windows double in length. Beyond the first count they go on only while they are cheap.
constexpr int most_costly_windows = 8;
constexpr int most_windows = 11;
constexpr double cheap_seconds = 2;
/// Thinning keeps this many draws for each autocorrelation time, and so loses about 2% of the ESS.
constexpr double draws_per_autocorrelation_time = 4;

double variance(std::span<const double> values) {
  double mean = 0;
  double sum = 0;
  for (const double value : values) mean += value / static_cast<double>(values.size());
  for (const double value : values) sum += (value - mean) * (value - mean);
  return values.empty() ? 0 : sum / static_cast<double>(values.size());
}

class Warmup {
 public:
  Warmup(Ensemble& ensemble, Kernel& kernel, const ModelInfo& info, const Basis& curvature,
         const Options& options)
      : ensemble_(ensemble),
        kernel_(kernel),
        proposal_(kernel.proposal),
        info_(info),
        options_(options),
        dimension_(static_cast<double>(info.dimension)),
        tested_(kernel.plan.size()),
        rejected_(kernel.plan.size()) {
    if (options.shape == ProposalShape::Identity) {
      level_ = std::exp(2 * curvature.log_volume() / dimension_);
    } else {
      proposal_.basis = curvature;
    }
    proposal_.scale = options.scale.value_or(2.38 * std::sqrt(level_ / dimension_));
    if (tunes_for_distance()) proposal_.ladder = tuning_ladder();
  }

  std::int64_t run() {
    const auto first_window = static_cast<std::int64_t>(200 + 10 * info_.dimension);
    const bool adapts = options_.shape == ProposalShape::Adapted;
    expected_steps_ = options_.warmup.value_or(16 * first_window);
    // The scale must be about right before the draws can say anything, and settle after the last change.
    run_rounds(std::min<std::int64_t>(150, expected_steps_ / 5), 6);
    if (options_.warmup) {
      const std::int64_t end = *options_.warmup - *options_.warmup / 5;
      for (std::int64_t window = first_window; ensemble_.step() < end; window *= 2) {
        const std::int64_t left = end - ensemble_.step();
        run_window(left < 3 * window ? left : window);
      }
      return finish(*options_.warmup - end);
    }
    std::int64_t window = first_window;
    for (int count = 1; !run_window(window) && (adapts || count < 3); ++count, window *= 2) {
      if (count == most_windows || (count >= most_costly_windows && cost_ > cheap_seconds)) break;
      expected_steps_ = std::max(expected_steps_, ensemble_.step() + 3 * window);
    }
    return finish(std::max<std::int64_t>(400, window / 4));
  }

 private:
  bool tunes_for_distance() const { return !options_.scale && !options_.target_acceptance; }

  /// Takes `steps` steps, and tunes the scale after each of `rounds` equal parts.
  Tally::Rung run_rounds(std::int64_t steps, int rounds) {
    Tally::Rung sum;
    const std::int64_t start = ensemble_.step();
    for (int round = 1; round <= rounds; ++round) {
      // A few times the squared distance between two independent draws.
      proposal_.most_square_length = level_ * (4 * dimension_ + 12);
      ensemble_.reset_tally();
      ensemble_.advance(start + steps * round / rounds, [&](std::int64_t step) {
        return std::min(1.0, static_cast<double>(step) / static_cast<double>(expected_steps_));
      });
      const Tally tally = ensemble_.tally();
      if (tally.total().steps == 0) continue;
      sum += tally.total();
      const std::vector<std::int64_t> tested = tally.tested(kernel_.order);
      std::ranges::transform(tested_, tested, tested_.begin(), std::plus{});
      std::ranges::transform(rejected_, tally.rejected, rejected_.begin(), std::plus{});
      if (options_.target_acceptance)
        rescale(rescale_for_acceptance(tally.total(), *options_.target_acceptance));
      if (tunes_for_distance()) rescale(rescale_for_distance(tally, proposal_.ladder));
    }
    cost_ += sum.cost;
    return sum;
  }

  /// The limits matter only where the density is flat for ever, or is a spike.
  void rescale(double factor) { proposal_.scale = std::clamp(proposal_.scale * factor, 1e-30, 1e30); }

  /// Returns whether the basis needs no more work.
  bool run_window(std::int64_t steps) {
    const auto rows = static_cast<std::int64_t>(proposal_.basis.is_dense() ? 400 + 4 * info_.dimension : 200);
    ensemble_.record({.stride = std::max<std::int64_t>(1, steps / rows)});
    const Tally::Rung moves = run_rounds(steps, 4);
    if (options_.reorder) {
      reorder_splits(kernel_, tested_, rejected_);
      lay_out_checks(kernel_, info_);
    }

    std::vector<std::vector<double>> draws;
    log_density_variance_ = 0;
    for (const auto& chain : ensemble_.chains()) {
      draws.push_back(std::move(chain->kept().values));
      log_density_variance_ += variance(chain->kept().lp) / options_.chains;
    }
    ensemble_.record({});
    const Refinement refinement = refine_covariance(proposal_.basis, std::move(draws), moves, level_,
                                                    {options_.seed, 0}, ensemble_.step());
    level_ = refinement.level;
    const std::vector<double>& factors = refinement.correction.values;
    if (factors.empty() || options_.shape != ProposalShape::Adapted) return false;

    // The acceptance rate depends on the sum of the precisions, which the correction has changed.
    double precision = 0;
    for (const double factor : factors) precision += 1 / (factor * dimension_);
    apply_correction(proposal_.basis, refinement.correction);
    if (!options_.scale) rescale(std::sqrt(precision));
    const bool was_good = std::ranges::max(factors) * precision < tolerable_slowdown;
    if (!was_good && refinement.effective_draws > draws_to_confirm / 4) draws_needed_ = draws_to_learn;
    return was_good && refinement.effective_draws >= draws_needed_;
  }

  std::int64_t finish(std::int64_t steps) {
    expected_steps_ = ensemble_.step() + steps;
    const Tally::Rung moves = run_rounds(steps, 2);
    proposal_.ladder = {1};
    // A Gaussian's log density has variance d/2. Far more means that the local scale varies, as in a funnel,
    // whose neck only short steps can enter and leave.
    if (tunes_for_distance() && log_density_variance_ > 2 + 1.5 * dimension_) {
      proposal_.ladder = {1, 1, 1, 1, 0.4, 0.4, 0.15, 0.05};
    }
    if (options_.thin) return *options_.thin;
    if (moves.accepted == 0) return 1;
    // That of a diffusion which travels as fast.
    const double autocorrelation_time =
        4 * dimension_ * level_ * static_cast<double>(moves.steps) / moves.distance;
    // A chain that is stuck must still produce the draws that show it.
    const auto taken = static_cast<double>(ensemble_.step());
    const double most = 1 + taken / 200 + std::min(dimension_, taken / 20);
    return static_cast<std::int64_t>(
        std::fmin(std::fmax(autocorrelation_time / draws_per_autocorrelation_time, 1), most));
  }

  Ensemble& ensemble_;
  Kernel& kernel_;
  Proposal& proposal_;
  const ModelInfo& info_;
  const Options& options_;
  double dimension_;
  /// The posterior's typical variance, in units of the basis.
  double level_ = 1;
  double log_density_variance_ = 0;
  double draws_needed_ = draws_to_confirm;
  /// So far: nominal seconds, and counts by stage.
  double cost_ = 0;
  std::vector<std::int64_t> tested_;
  std::vector<std::int64_t> rejected_;
  /// For progress reports, and to divide a fixed length.
  std::int64_t expected_steps_ = 0;
};

}  // namespace

std::int64_t warm_up(Ensemble& ensemble, Kernel& kernel, const ModelInfo& info, const Basis& curvature,
                     const Options& options) {
  return Warmup(ensemble, kernel, info, curvature, options).run();
}

}  // namespace dampc::sampler
