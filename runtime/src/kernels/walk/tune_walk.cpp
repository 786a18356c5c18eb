#include "kernels/walk/tune_walk.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/walk/covariance.hpp"
#include "kernels/walk/tuning.hpp"
#include "kernels/walk/walk_kernel.hpp"

namespace dampc::sampler {
namespace {

/// The effective draws that a window needs to vouch for the curvature, and for a learnt covariance.
constexpr double draws_to_confirm = 120;
constexpr double draws_to_learn = 600;
/// A correction that speeds the slowest direction by less than this says that the basis was good enough.
constexpr double tolerable_slowdown = 1.6;
/// Windows double in length. Beyond the first count they go on only while they are cheap.
constexpr int max_costly_windows = 8;
constexpr int max_windows = 11;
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

class WalkWarmup {
 public:
  WalkWarmup(Warmup& warmup, WalkKernel& kernel, const CovarianceFactor& curvature)
      : chain_set_(warmup.chains()),
        result_(warmup.result),
        prefetcher_(kernel.prefetcher()),
        rule_(kernel.rule()),
        proposal_(rule_.proposal),
        info_(warmup.context.density.info()),
        options_(warmup.context.options),
        dimension_(static_cast<double>(info_.dimension)),
        tested_(rule_.plan.size()),
        rejected_(rule_.plan.size()) {
    if (options_.shape == ProposalShape::Identity) {
      level_ = std::exp(2 * curvature.log_volume() / dimension_);
    } else {
      proposal_.basis = curvature;
    }
    proposal_.scale = options_.scale.value_or(walk_scale(info_.dimension) * std::sqrt(level_));
    proposal_.bypass_scale = proposal_.scale;
    if (std::ranges::any_of(rule_.checks, &Check::is_surrogate)) proposal_.bypass_share = bypass_share;
    if (tunes_for_distance()) proposal_.multipliers = tuning_multipliers();
  }

  TunedWalk run() {
    const auto first_window = static_cast<std::int64_t>(200 + 10 * info_.dimension);
    const bool adapts = options_.shape == ProposalShape::Adapted;
    expected_steps_ = options_.warmup.value_or(16 * first_window);
    // The scale must be about right before the draws can say anything, and settle after the last change.
    run_rounds(std::min<std::int64_t>(150, expected_steps_ / 5), 6);
    if (options_.warmup) {
      const std::int64_t end = *options_.warmup - *options_.warmup / 5;
      for (std::int64_t window = first_window; chain_set_.step() < end; window *= 2) {
        const std::int64_t left = end - chain_set_.step();
        run_window(left < 3 * window ? left : window);
      }
      return finish(*options_.warmup - end);
    }
    std::int64_t window = first_window;
    for (int count = 1; !run_window(window) && (adapts || count < 3); ++count, window *= 2) {
      if (count == max_windows || (count >= max_costly_windows && cost_ > cheap_seconds)) break;
      expected_steps_ = std::max(expected_steps_, chain_set_.step() + 3 * window);
    }
    return finish(std::max<std::int64_t>(400, window / 4));
  }

 private:
  bool tunes_for_distance() const { return !options_.scale && !options_.target_acceptance; }

  /// Takes `steps` steps, and tunes the scale after each of `rounds` equal parts.
  MoveCounts run_rounds(std::int64_t steps, int rounds) {
    MoveCounts sum;
    const std::int64_t start = chain_set_.step();
    for (int round = 1; round <= rounds; ++round) {
      rule_.max_square_length = level_ * max_square_length(dimension_);
      prefetcher_.reset_counts();
      chain_set_.advance(start + steps * round / rounds, std::max<std::int64_t>(expected_steps_, 1));
      const StepCounts counts = prefetcher_.counts();
      sum += counts.bypass;
      tune_bypass(counts);
      if (counts.total().steps == 0) continue;
      sum += counts.total();
      const std::vector<Passage> passages = counts.passages(rule_);
      for (std::size_t stage = 0; stage < passages.size(); ++stage) {
        tested_[stage] += passages[stage].tested;
        rejected_[stage] += passages[stage].tested - passages[stage].passed;
      }
      if (options_.target_acceptance)
        rescale(rescale_for_acceptance(counts.total(), *options_.target_acceptance));
      if (tunes_for_distance()) rescale(rescale_for_distance(counts, proposal_));
    }
    cost_ += sum.cost;
    return sum;
  }

  /// The worse the surrogates do beside plain steps, the more steps go without them.
  void tune_bypass(const StepCounts& counts) {
    if (counts.bypass.steps == 0) return;
    proposal_.bypass_scale =
        std::clamp(proposal_.bypass_scale * rescale_for_acceptance(counts.bypass, 0.3), 1e-30, 1e30);
    for (MoveCounts* total : {&bypassed_, &screened_})
      *total = {.distance = total->distance / 2, .cost = total->cost / 2};
    bypassed_ += counts.bypass;
    screened_ += counts.total();
    const bool is_better_without =
        bypassed_.distance * screened_.cost > 2 * screened_.distance * bypassed_.cost;
    proposal_.bypass_share = is_better_without ? 0.5 : bypass_share;
  }

  /// The limits matter only where the density is flat for ever, or is a spike.
  void rescale(double factor) { proposal_.scale = std::clamp(proposal_.scale * factor, 1e-30, 1e30); }

  void take_mean(const std::vector<std::vector<double>>& draws) {
    const std::size_t rows = draws[0].size() / info_.dimension;
    mean_.assign(rows > 0 ? info_.dimension : 0, 0);
    for (const std::vector<double>& chain : draws) {
      for (std::size_t row = 0; row < rows; ++row)
        add_scaled(row_of(chain, row, info_.dimension), 1 / static_cast<double>(rows * draws.size()), mean_);
    }
  }

  /// Returns whether the basis needs no more work.
  bool run_window(std::int64_t steps) {
    const auto rows = static_cast<std::int64_t>(proposal_.basis.is_dense() ? 400 + 4 * info_.dimension : 200);
    chain_set_.record({.stride = std::max<std::int64_t>(1, steps / rows)});
    const MoveCounts moves = run_rounds(steps, 4);
    if (options_.reorder) {
      reorder_splits(rule_, tested_, rejected_);
      rule_.update(info_);
    }

    std::vector<std::vector<double>> draws;
    log_density_variance_ = 0;
    for (const auto& chain : chain_set_.chains()) {
      draws.push_back(std::move(chain->kept().values));
      log_density_variance_ += variance(chain->kept().lp) / options_.chains;
    }
    chain_set_.record({});
    take_mean(draws);
    const Refinement refinement = refine_covariance(proposal_.basis, std::move(draws), moves, level_,
                                                    {options_.seed, 0}, chain_set_.step());
    level_ = refinement.level;
    const std::vector<double>& factors = refinement.correction.values;
    if (factors.empty() || options_.shape != ProposalShape::Adapted) return false;

    // The acceptance rate depends on the sum of the precisions, which the correction has changed.
    double precision = 0;
    for (const double factor : factors) precision += 1 / (factor * dimension_);
    proposal_.basis.correct(refinement.correction);
    if (!options_.scale) rescale(std::sqrt(precision));
    const bool was_good = std::ranges::max(factors) * precision < tolerable_slowdown;
    if (!was_good && refinement.effective_draws > draws_to_confirm / 4) draws_needed_ = draws_to_learn;
    return was_good && refinement.effective_draws >= draws_needed_;
  }

  TunedWalk finish(std::int64_t steps) {
    expected_steps_ = chain_set_.step() + steps;
    MoveCounts moves = run_rounds(steps, 2);
    moves.distance /= level_;
    proposal_.multipliers = {1};
    // A Gaussian's log density has variance d/2. Far more means that the local scale varies, as in a funnel,
    // whose neck only short steps can enter and leave.
    if (tunes_for_distance() && log_density_variance_ > 2 + 1.5 * dimension_) {
      proposal_.multipliers = {1, 1, 1, 1, 0.4, 0.4, 0.15, 0.05};
    }
    prefetcher_.reset_counts();
    Component moments{.mean = mean_.empty() ? chain_set_.chains()[0]->point().unconstrained : mean_,
                      .basis = proposal_.basis};
    for (std::size_t column = 0; column < info_.dimension; ++column)
      moments.basis.stretch(column, std::sqrt(level_));
    result_.thin = thinning(options_, moves, dimension_, static_cast<double>(chain_set_.step()));
    return {.rule = rule_,
            .speed = moves.distance / moves.cost,
            .rate = moves.distance / static_cast<double>(moves.steps) / (2 * dimension_),
            .moments = std::move(moments),
            .scale = proposal_.scale / std::sqrt(level_)};
  }

  ChainSet& chain_set_;
  Result& result_;
  Prefetcher& prefetcher_;
  WalkRule& rule_;
  Proposal& proposal_;
  const ModelInfo& info_;
  const Options& options_;
  double dimension_;
  /// The posterior's typical variance, in units of the basis.
  double level_ = 1;
  std::vector<double> mean_;
  /// The steps that bypassed the surrogates and the steps that did not. Earlier steps count less.
  MoveCounts bypassed_;
  MoveCounts screened_;
  double log_density_variance_ = 0;
  double draws_needed_ = draws_to_confirm;
  /// The nominal seconds so far, and the counts by stage.
  double cost_ = 0;
  std::vector<std::int64_t> tested_;
  std::vector<std::int64_t> rejected_;
  /// The expected length of warm-up, for progress reports and to divide a fixed length.
  std::int64_t expected_steps_ = 0;
};

}  // namespace

std::int64_t thinning(const Options& options, const MoveCounts& moves, double dimension, double taken) {
  if (options.thin) return *options.thin;
  if (moves.accepted == 0) return 1;
  // This is the autocorrelation time of a diffusion that travels as fast.
  const double autocorrelation_time = 4 * dimension * static_cast<double>(moves.steps) / moves.distance;
  // A chain that is stuck must still produce the draws that show it.
  const double most = 1 + taken / 200 + std::min(dimension, taken / 20);
  return static_cast<std::int64_t>(
      std::fmin(std::fmax(autocorrelation_time / draws_per_autocorrelation_time, 1), most));
}

TunedWalk tune_walk(Warmup& warmup, Method method, std::vector<int> subchain) {
  const ModelInfo& info = warmup.context.density.info();
  const CovarianceFactor& curvature = warmup.search(false).modes[0].basis;
  WalkKernel& kernel =
      warmup.chains().start<WalkKernel>(method, WalkRule(info, make_plan(info, method), std::move(subchain)));
  return WalkWarmup(warmup, kernel, curvature).run();
}

}  // namespace dampc::sampler
