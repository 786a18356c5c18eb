#include "methods/surrogate_trial.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <tuple>

#include "approx/ladder.hpp"
#include "approx/levels.hpp"
#include "dampc/error.hpp"
#include "exec/model_fault.hpp"
#include "methods/auto_method.hpp"

namespace dampc::sampler {
namespace {

using Kind = SurrogateVerdict::Kind;

/// A model does as well without its surrogate if it is cheaper than this, or not so many times costlier.
constexpr double min_true_cost = 20e-6;
constexpr double min_saving = 4;
constexpr int max_rounds = 5;
/// The standard deviations of the log density's error below which no further round is worthwhile, and above
/// which a finer approximation should take over.
constexpr double small_error = 0.35;
constexpr double large_error = 1.5;
constexpr std::size_t max_remembered = 400;
/// The true evaluations that an effective draw needs at best: under NUTS, and under a walk per dimension.
constexpr double values_for_nuts_draw = 20;
constexpr double values_for_walk = 4;

/// Draws from an approximation, and the kernel that made them.
struct Pilot {
  std::vector<double> draws;
  PilotKernel kernel;
};

struct Round {
  std::vector<Approximation> levels;
  Pilot pilot;
  std::vector<Rung> rungs;
  double error;
  double height;
};

class LadderTuner {
 public:
  LadderTuner(const RunContext& context, Objective& objective, std::vector<Approximation> levels,
              std::span<SurrogateReport> surrogates)
      : context_(context),
        objective_(objective),
        surrogates_(surrogates),
        dimension_(context.density.info().dimension),
        levels_(std::move(levels)),
        starts_(context.options.starts),
        remembered_errors_(levels_.size() - 1) {}

  SurrogateTrial run() {
    SurrogateVerdict verdict;
    for (; levels_.size() > 1 && levels_[0].cost * min_saving <= levels_.back().cost; drop_first()) {
      verdict = {calibrate(), levels_[0].name};
      if (verdict.kind != Kind::None) continue;
      const std::size_t top = rungs_.size() - 1;
      const bool has_better = top > 1 && error_of(0) > large_error && error_of(top - 1) < error_of(0) / 2 &&
                              levels_[1].cost * min_saving <= levels_.back().cost;
      if (!has_better) return conclude();
    }
    if (verdict.kind == Kind::None) verdict.kind = Kind::SaveTooLittle;
    return {verdict};
  }

 private:
  void drop_first() {
    levels_.erase(levels_.begin());
    remembered_errors_.erase(remembered_errors_.begin());
  }

  double error_of(std::size_t level) const { return discrepancy(rungs_[level].values, rungs_.back().values); }

  /// Returns about the log of the posterior's mass where the pilot is.
  double height() const {
    std::vector<double> values = rungs_.back().values;
    const auto middle = values.begin() + std::ssize(values) / 2;
    std::ranges::nth_element(values, middle);
    return *middle + pilot_->kernel.moments.basis.log_volume();
  }

  /// Returns what is wrong with the first level, if it cannot be used.
  Kind calibrate() {
    std::optional<Round> last;
    for (int round = 0;; ++round) {
      // Once the last surrogate is close, further solves of the model serve only the coarser ones.
      const bool is_thrifty = last && levels_.size() > 2 && error_of(rungs_.size() - 2) < large_error / 2;
      const double count =
          (is_thrifty ? 40 : 40 + 5 * static_cast<double>(dimension_)) * std::pow(1.3, round);
      Kind cause = run_pilot(static_cast<std::size_t>(count));
      if (cause == Kind::None) measure();
      if (cause == Kind::None && error_of(0) == infinity) cause = Kind::NoDensity;
      // A correction can lead the pilot to where it is worse than none, but the pilot may have far to go.
      if (last && (cause != Kind::None || (error_of(0) > last->error && height() < last->height))) {
        std::tie(levels_, pilot_, rungs_) = std::tie(last->levels, last->pilot, last->rungs);
        break;
      }
      if (cause != Kind::None) return cause;
      // Only the last surrogate's error costs solves of the model.
      const bool is_close = error_of(rungs_.size() - 2) < small_error && error_of(0) < large_error / 2;
      if (is_close || round + 1 == max_rounds) break;
      last = {levels_, *pilot_, rungs_, error_of(0), height()};
      if (!learn()) break;
    }
    for (std::size_t level = 0; level + 1 < levels_.size(); ++level) {
      if (!cuts_off(level)) continue;
      if (level == 0) return Kind::CutsOffMass;
      rungs_[level].cost = infinity;
    }
    return Kind::None;
  }

  Kind run_pilot(std::size_t count) {
    const Model model = as_model(context_.density, levels_[0]);
    const Options& given = context_.options;
    const Options options{.seed = RandomStream({given.seed, 0}, Purpose::Pilot, pilots_++).word(),
                          .chains = given.chains,
                          .starts = starts_,
                          .prefetch = given.prefetch,
                          .width = given.width};
    Result result{.columns = dimension_};
    Warmup warmup({*model, options, context_.team, context_.monitor}, result);
    warmup.explores = starts_ == given.starts;
    AutoMethod method(warmup);
    try {
      method.warm_up();
    } catch (const Error& error) {
      if (!is_model_fault(error)) throw;
      return Kind::NoStart;
    }
    if (warmup.findings.count > 1 || !warmup.findings.landmarks.empty()) return Kind::SeveralModes;
    pilot_ = {.kernel = method.pilot_kernel()};
    ChainSet& chain_set = warmup.chains();
    const std::int64_t stride = 4 * result.thin;
    const std::int64_t end =
        chain_set.step() + stride * (static_cast<std::int64_t>(count - 1) / options.chains + 1);
    chain_set.record({.stride = stride});
    chain_set.advance(end, end);
    starts_.clear();
    for (const auto& chain : chain_set.chains()) {
      const std::vector<double>& values = chain->kept().values;
      pilot_->draws.insert(pilot_->draws.end(), values.begin(), values.end());
      starts_.push_back(chain->point().unconstrained);
    }
    return Kind::None;
  }

  std::vector<double> values_at(std::size_t level, std::span<const double> positions) {
    const auto place = [&](std::size_t index, std::span<double> x) {
      std::ranges::copy(row_of(positions, index, dimension_), x.begin());
    };
    const std::span<const double> origin = positions.first(dimension_);
    if (level + 1 == levels_.size()) return objective_.around(origin, positions.size() / dimension_, place);
    const Model model = as_model(context_.density, levels_[level]);
    return Objective({*model, context_.options, context_.team, context_.monitor})
        .around(origin, positions.size() / dimension_, place);
  }

  void measure() {
    rungs_.clear();
    for (std::size_t level = 0; level < levels_.size(); ++level)
      rungs_.push_back({.cost = levels_[level].cost, .values = values_at(level, pilot_->draws)});
    for (std::size_t level = 0; level + 1 < levels_.size(); ++level) report_sample(level);
  }

  /// Gives the level's surrogates the level's values as the model wrote them, without the correction.
  void report_sample(std::size_t level) {
    const Approximation& approximation = levels_[level];
    SurrogateSample sample{.rough = rungs_[level].values, .exact = rungs_.back().values};
    std::vector<double> scratch(dimension_);
    for (std::size_t draw = 0; approximation.correction && draw < sample.rough.size(); ++draw)
      sample.rough[draw] -= approximation.correction->value(row_of(pilot_->draws, draw, dimension_), scratch);
    for (const std::size_t term : approximation.terms) {
      const std::string& name = context_.density.info().terms[term].factor;
      const auto surrogate = std::ranges::find(surrogates_, name, &SurrogateReport::name);
      if (surrogate != surrogates_.end()) surrogate->sample = sample;
    }
  }

  /// The errors are kept without the corrections, so that draws of earlier rounds go on counting. Returns
  /// false, and leaves the corrections as they are, if new corrections promise too little for another round.
  bool learn() {
    std::vector<double> scratch(dimension_);
    for (std::size_t draw = 0; draw < rungs_[0].values.size(); ++draw) {
      const std::span<const double> x = row_of(pilot_->draws, draw, dimension_);
      remembered_.insert(remembered_.end(), x.begin(), x.end());
      for (std::size_t level = 0; level + 1 < levels_.size(); ++level) {
        const std::optional<Correction>& correction = levels_[level].correction;
        remembered_errors_[level].push_back(rungs_.back().values[draw] - rungs_[level].values[draw] +
                                            (correction ? correction->value(x, scratch) : 0));
      }
    }
    const std::vector<std::size_t> near = nearest_remembered();
    bool has_learnt = false;
    for (std::size_t level = 0; level + 1 < levels_.size(); ++level) {
      std::vector<double> positions;
      std::vector<double> errors;
      for (const std::size_t index : near) {
        if (!std::isfinite(remembered_errors_[level][index])) continue;
        const std::span<const double> x = row_of(remembered_, index, dimension_);
        positions.insert(positions.end(), x.begin(), x.end());
        errors.push_back(remembered_errors_[level][index]);
      }
      const Component& frame = pilot_->kernel.moments;
      if (errors.size() <= dimension_ + 1) continue;
      Correction correction = learn_correction(frame.mean, frame.basis, positions, errors);
      if (!(correction.residual < 0.75 * error_of(level)) || error_of(level) < small_error / 3) continue;
      levels_[level].correction = std::move(correction);
      has_learnt = true;
    }
    return has_learnt;
  }

  /// Returns the latest draws, as far back as they lie no further out than the last round's.
  std::vector<std::size_t> nearest_remembered() const {
    std::vector<double> z(dimension_);
    std::vector<std::size_t> near;
    double furthest = 0;
    const std::size_t count = remembered_.size() / dimension_;
    for (std::size_t index = count; index-- > 0 && near.size() < std::max(max_remembered, 2 * dimension_);) {
      pilot_->kernel.moments.standardise(row_of(remembered_, index, dimension_), z);
      if (index + rungs_[0].values.size() >= count) furthest = std::max(furthest, dot(z, z));
      if (dot(z, z) <= 1.5 * furthest) near.push_back(index);
    }
    return near;
  }

  /// Returns whether the level fails, a walk's step from the draws, where the model is as likely as at them.
  bool cuts_off(std::size_t level) {
    constexpr std::size_t max_checked = 12;
    std::vector<double> probes = pilot_->draws;
    std::vector<double> z(dimension_);
    for (std::size_t draw = 0; draw < probes.size() / dimension_; ++draw) {
      RandomStream({context_.options.seed, 1}, Purpose::Pilot, pilots_, draw).fill_normal(z);
      for (double& value : z) value *= walk_scale(dimension_);
      pilot_->kernel.moments.basis.add_product(z, row_of(probes, draw, dimension_));
    }
    const std::vector<double> values = values_at(level, probes);
    std::vector<double> failures;
    for (std::size_t draw = 0; draw < values.size() && failures.size() < max_checked * dimension_; ++draw) {
      const std::span<const double> x = row_of(probes, draw, dimension_);
      if (values[draw] == -infinity) failures.insert(failures.end(), x.begin(), x.end());
    }
    if (failures.empty()) return false;
    std::vector<double> usual = rungs_.back().values;
    std::erase(usual, -infinity);
    return std::ranges::max(values_at(levels_.size() - 1, failures)) > std::ranges::min(usual);
  }

  SurrogateTrial conclude() {
    const PilotKernel& base = pilot_->kernel;
    const double overhead = base.fit ? 2 * base.fit->cost() : Fit{.components = {base.moments}}.cost();
    const Ladder ladder =
        choose_ladder(rungs_, {base.rate, levels_[0].cost + overhead}, base.fit.has_value());
    const double values = ladder.pace.cost_of_draw() / levels_.back().cost;
    const double rival = std::max(values_for_walk * static_cast<double>(dimension_), 2.0);
    const double error = error_of(ladder.rungs.end()[-2]);
    const std::string& name = levels_[ladder.rungs.end()[-2]].name;
    if (!(values < rival) || (values > values_for_nuts_draw && context_.density.gradient() != nullptr))
      return {{Kind::TooFarOff, name, error}};
    return {{Kind::Pays, name, error, levels_[0].correction.has_value()}, assemble(ladder)};
  }

  TunedLadder assemble(const Ladder& ladder) {
    const ModelInfo& info = context_.density.info();
    const PilotKernel& base = pilot_->kernel;
    std::vector<const Approximation*> used;
    used.reserve(ladder.rungs.size());
    for (const std::size_t level : ladder.rungs) used.push_back(&levels_[level]);
    std::vector<LearntTerm> corrections;
    Plan plan = plan_through(info, used, corrections);
    WalkRule rule(info, std::move(plan), ladder.lengths, std::move(corrections));
    rule.draws_from_fit = base.fit.has_value();
    if (base.fit) rule.put_in_front(info, *base.fit, 1);
    rule.proposal = {.basis = base.moments.basis,
                     .scale = base.scale,
                     .bypass_share = bypass_share,
                     .bypass_scale = walk_scale(dimension_)};

    // Each start is a pilot chain's last draw, or the nearest before it at which the model has any density.
    std::vector<Point> starts;
    const std::vector<double>& values = rungs_.back().values;
    const auto chains = static_cast<std::size_t>(context_.options.chains);
    for (std::size_t chain = 1; chain <= chains; ++chain) {
      std::size_t draw = chain * values.size() / chains - 1;
      while (values[draw] == -infinity) draw = (draw + values.size() - 1) % values.size();
      objective_.at(row_of(pilot_->draws, draw, dimension_));
      starts.push_back(objective_.last().point);
    }
    LocalNormal centre{base.moments.mean, objective_.at(base.moments.mean), base.moments.basis};
    if (centre.value == -infinity)
      centre = {starts[0].unconstrained, sum_terms(info, starts[0]), base.moments.basis};
    return {std::move(rule), std::move(starts), std::move(centre),
            ladder.pace.cost_of_draw() / ladder.pace.cost};
  }

  const RunContext& context_;
  Objective& objective_;
  std::span<SurrogateReport> surrogates_;
  std::size_t dimension_;
  /// The level that the pilot samples is first, and the true density last.
  std::vector<Approximation> levels_;
  std::vector<std::vector<double>> starts_;
  std::int64_t pilots_ = 0;
  std::optional<Pilot> pilot_;
  /// The values of each level at the pilot's draws.
  std::vector<Rung> rungs_;
  /// The draws of all rounds, and for each level the true log density less the level's at those draws.
  std::vector<double> remembered_;
  std::vector<std::vector<double>> remembered_errors_;
};

}  // namespace

SurrogateTrial tune_ladder(Warmup& warmup) {
  std::vector<Approximation> levels = find_approximations(warmup.context.density.info());
  if (levels.size() == 1) return {};
  if (levels.back().cost < min_true_cost) return {{Kind::TooCheap}};
  SurrogateTrial trial =
      LadderTuner(warmup.context, warmup.objective, std::move(levels), warmup.result.surrogates).run();
  if (trial.ladder && warmup.finds_mass_beyond(trial.ladder->centre, trial.ladder->starts))
    return {{Kind::MissesMass, trial.verdict.name}};
  return trial;
}

}  // namespace dampc::sampler
