#include "warmup/tune_walk.hpp"

#include <algorithm>
#include <cmath>

#include "fit/screen.hpp"
#include "walk/walk_engine.hpp"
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

/// A few times the squared distance between two independent draws.
double most_square_length(double dimension) { return 4 * dimension + 12; }

/// `moves` are in units of the posterior's variance, and `taken` is the length of warm-up.
std::int64_t thinning(const Options& options, const Tally::Rung& moves, double dimension, double taken) {
  if (options.thin) return *options.thin;
  if (moves.accepted == 0) return 1;
  // That of a diffusion which travels as fast.
  const double autocorrelation_time = 4 * dimension * static_cast<double>(moves.steps) / moves.distance;
  // A chain that is stuck must still produce the draws that show it.
  const double most = 1 + taken / 200 + std::min(dimension, taken / 20);
  return static_cast<std::int64_t>(
      std::fmin(std::fmax(autocorrelation_time / draws_per_autocorrelation_time, 1), most));
}

class WalkWarmup {
 public:
  WalkWarmup(Ensemble& ensemble, WalkEngine& engine, const Basis& curvature, const Options& options)
      : ensemble_(ensemble),
        engine_(engine),
        kernel_(engine.kernel()),
        proposal_(kernel_.proposal),
        info_(engine.info()),
        options_(options),
        dimension_(static_cast<double>(info_.dimension)),
        tested_(kernel_.plan.size()),
        rejected_(kernel_.plan.size()) {
    if (options.shape == ProposalShape::Identity) {
      level_ = std::exp(2 * curvature.log_volume() / dimension_);
    } else {
      proposal_.basis = curvature;
    }
    proposal_.scale = options.scale.value_or(walk_scale(info_.dimension) * std::sqrt(level_));
    proposal_.bypass_scale = proposal_.scale;
    if (std::ranges::any_of(kernel_.checks, &Check::is_surrogate)) proposal_.bypass_share = bypass_share;
    if (tunes_for_distance()) proposal_.ladder = tuning_ladder();
  }

  TunedWalk run() {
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
      proposal_.most_square_length = level_ * most_square_length(dimension_);
      engine_.reset_tally();
      ensemble_.advance(start + steps * round / rounds, std::max<std::int64_t>(expected_steps_, 1));
      const Tally tally = engine_.tally();
      sum += tally.bypass;
      tune_bypass(tally);
      if (tally.total().steps == 0) continue;
      sum += tally.total();
      const std::vector<Passage> passages = tally.passages(kernel_.order);
      for (std::size_t stage = 0; stage < passages.size(); ++stage) {
        tested_[stage] += passages[stage].tested;
        rejected_[stage] += passages[stage].tested - passages[stage].passed;
      }
      if (options_.target_acceptance)
        rescale(rescale_for_acceptance(tally.total(), *options_.target_acceptance));
      if (tunes_for_distance()) rescale(rescale_for_distance(tally, proposal_));
    }
    cost_ += sum.cost;
    return sum;
  }

  /// The worse the surrogates do beside plain steps, the more steps go without them.
  void tune_bypass(const Tally& tally) {
    if (tally.bypass.steps == 0) return;
    proposal_.bypass_scale =
        std::clamp(proposal_.bypass_scale * rescale_for_acceptance(tally.bypass, 0.3), 1e-30, 1e30);
    for (Tally::Rung* total : {&bypassed_, &screened_})
      *total = {.distance = total->distance / 2, .cost = total->cost / 2};
    bypassed_ += tally.bypass;
    screened_ += tally.total();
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
    take_mean(draws);
    const Refinement refinement = refine_covariance(proposal_.basis, std::move(draws), moves, level_,
                                                    {options_.seed, 0}, ensemble_.step());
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
    expected_steps_ = ensemble_.step() + steps;
    Tally::Rung moves = run_rounds(steps, 2);
    moves.distance /= level_;
    proposal_.ladder = {1};
    // A Gaussian's log density has variance d/2. Far more means that the local scale varies, as in a funnel,
    // whose neck only short steps can enter and leave.
    if (tunes_for_distance() && log_density_variance_ > 2 + 1.5 * dimension_) {
      proposal_.ladder = {1, 1, 1, 1, 0.4, 0.4, 0.15, 0.05};
    }
    engine_.reset_tally();
    Component moments{.mean = mean_.empty() ? ensemble_.chains()[0]->point().unconstrained : mean_,
                      .basis = proposal_.basis};
    for (std::size_t column = 0; column < info_.dimension; ++column)
      moments.basis.stretch(column, std::sqrt(level_));
    return {.kernel = kernel_,
            .thin = thinning(options_, moves, dimension_, static_cast<double>(ensemble_.step())),
            .speed = moves.distance / moves.cost,
            .rate = moves.distance / static_cast<double>(moves.steps) / (2 * dimension_),
            .moments = std::move(moments),
            .scale = proposal_.scale / std::sqrt(level_)};
  }

  Ensemble& ensemble_;
  WalkEngine& engine_;
  Kernel& kernel_;
  Proposal& proposal_;
  const ModelInfo& info_;
  const Options& options_;
  double dimension_;
  /// The posterior's typical variance, in units of the basis.
  double level_ = 1;
  std::vector<double> mean_;
  /// The steps that bypassed the surrogates and those that did not, with the earlier ones counting less.
  Tally::Rung bypassed_;
  Tally::Rung screened_;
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

TunedWalk tune_walk(const Setting& setting, Ensemble& ensemble, Method method, const Basis& curvature) {
  const ModelInfo& info = setting.density.info();
  const std::vector<int> subchain =
      setting.options.method == Method::Screen ? std::vector<int>() : setting.options.subchain;
  WalkEngine& engine =
      ensemble.start<WalkEngine>(method, make_kernel(info, make_plan(info, method), subchain));
  return WalkWarmup(ensemble, engine, curvature, setting.options).run();
}

// The scale that suits a walk on the fit is known. What is left to learn is how far from the last state the
// fit can be trusted, and what that is worth in cheap steps.
TunedWalk tune_screen(const Setting& setting, Ensemble& ensemble, const Fit& fit) {
  constexpr int rounds = 6;
  constexpr double longest = 5000;
  const Options& options = setting.options;
  const auto dimension = static_cast<double>(fit.dimension());
  const double scale = walk_scale(fit.dimension());
  const bool tunes = options.subchain.empty();
  double length = tunes ? dimension + 2 : options.subchain[0];
  const ModelInfo& info = setting.density.info();
  Plan plan = make_plan(info, Method::Mh);
  put_in_front(plan, info.terms.size(), fit.cost());
  const Model screened = std::make_shared<AmendedDensity>(setting.density, std::vector{term_of(fit)});
  Kernel kernel = make_kernel(screened->info(), std::move(plan), {static_cast<int>(length)});
  kernel.proposal = {.basis = fit.heaviest().basis,
                     .scale = scale,
                     .ladder = tunes ? std::vector{0.25, 0.5, 1.0, 2.0, 4.0} : std::vector{1.0},
                     .ladder_is_for_length = true,
                     .bypass_share = bypass_share,
                     .bypass_scale = scale,
                     .most_square_length = most_square_length(dimension)};
  WalkEngine& engine = ensemble.start<WalkEngine>(Method::Screen, std::move(kernel), screened);

  const std::int64_t start = ensemble.step();
  const std::int64_t end =
      std::max(start, options.warmup.value_or(start + std::max(300, 1200 / options.chains)));
  for (int round = 1; round <= rounds; ++round) {
    if (round == rounds) engine.kernel().proposal.ladder = {1};
    engine.reset_tally();
    ensemble.advance(start + (end - start) * round / rounds, std::max<std::int64_t>(end, 1));
    if (!tunes || round == rounds) continue;
    length =
        std::clamp(length * rescale_for_distance(engine.tally(), engine.kernel().proposal), 1.0, longest);
    engine.kernel().subchain = {static_cast<int>(std::round(length))};
  }
  Tally::Rung moves = engine.tally().total();
  moves += engine.tally().bypass;
  return {.kernel = engine.kernel(),
          .thin = thinning(options, moves, dimension, static_cast<double>(end)),
          .speed = moves.distance / moves.cost,
          .moments = fit.heaviest()};
}

}  // namespace dampc::sampler
