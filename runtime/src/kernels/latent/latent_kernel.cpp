#include "kernels/latent/latent_kernel.hpp"

#include <algorithm>
#include <cmath>

#include "core/verdict.hpp"
#include "kernels/step_in_turns.hpp"

namespace dampc::sampler {
namespace {

constexpr double max_leapfrog_steps = 100;
/// These shares of the steps move the globals by a random walk along one axis, by a shorter turn than usual,
/// and by a fresh draw. The first two let a chain enter and leave a region that the fit gets wrong, and the
/// last crosses between modes.
constexpr double walking_share = 0.05;
constexpr double walking_share_if_poor = 0.4;
constexpr double short_share = 0.15;
constexpr double fresh_share = 0.15;
constexpr double short_turn = 0.45;
constexpr int max_redraws = 40;
/// The first share of the trajectories takes half steps, and the second, which is a part of it, far shorter
/// ones. By those a chain can leave a stiff place.
constexpr double fine_share = 0.2;
constexpr double cautious_share = 0.04;
constexpr double cautious_step = 0.3;
/// Where trajectories are lengthened, this share is lengthened so many times more. An effect that is wider
/// than its normal is usually wider still in a part of the posterior, which short ones would enter too
/// seldom.
constexpr double long_share = 0.15;
constexpr double long_factor = 6;
constexpr double divergent_energy = 1000;
/// NUTS is likely to do better once the mean stay exceeds thrice that of warm-up by this.
constexpr double disappointing_stay = 10;
constexpr double cost_of_normal = 12e-9;

double chance_of(double log_ratio) { return log_ratio >= 0 ? 1 : log_ratio < 0 ? std::exp(log_ratio) : 0; }

/// Writes z turned through an angle towards a fresh draw, and returns the log ratio of the proposals.
double turn(std::span<const double> from, double angle, RandomStream& random, std::span<double> to) {
  random.fill_normal(to);
  if (angle < quarter_turn) {
    const double sine = std::sin(angle);
    for (double& value : to) value *= sine;
    add_scaled(from, std::cos(angle), to);
  }
  return (dot(to, to) - dot(from, from)) / 2;
}

}  // namespace

void LatentCounts::Move::add(bool passes, double chance) {
  chances += chance;
  square_stays += static_cast<double>(2 * stay + 1);
  stay = passes ? 0 : stay + 1;
  passed += passes ? 1 : 0;
}

double LatentCounts::mean_stay() const {
  return std::max(globals.square_stays, effects.square_stays) /
         static_cast<double>(std::max<std::int64_t>(steps, 1));
}

LatentKernel::LatentKernel(const RunContext& context, Chains chains,
                           std::shared_ptr<const latent::Whitening> whitening, LatentTuning tuning)
    : context_(context),
      chains_(chains),
      whitening_(std::move(whitening)),
      plain_(context.density),
      tuning_(std::move(tuning)),
      gradient_(tuning_.uses_gradient ? context.density.gradient() : nullptr),
      states_(chains.size()) {
  const std::size_t dimension = context.density.info().dimension;
  const std::vector<double> effects(whitening_->size());
  for (State& state : states_) {
    state.places.fill(
        {std::vector<double>(dimension), effects, gradient_ != nullptr ? effects : std::vector<double>()});
    if (gradient_ != nullptr) state.differentiator.emplace(*gradient_, context.team);
    state.point = padded_point(context.density.info());
    state.scratch.resize(dimension);
    state.momentum = effects;
  }
}

std::vector<std::string> LatentKernel::statistics() const {
  if (gradient_ == nullptr) return {};
  return {"n_leapfrog__", "energy__"};
}

double LatentKernel::leapfrog_cost() const {
  if (gradient_ == nullptr)
    return plain_.cost() + whitening_->mapping_cost() +
           cost_of_normal * static_cast<double>(whitening_->size());
  return gradient_->info().point_cost + gradient_->info().row_cost + 2 * whitening_->mapping_cost();
}

double LatentKernel::globals_cost() const {
  return whitening_->conditioning_cost() + leapfrog_cost() + 4 * tuning_.fit.cost();
}

double LatentKernel::leapfrog_steps(double quarters) const {
  return quarters * std::clamp(quarter_turn / tuning_.step_size, 1.0, max_leapfrog_steps);
}

double LatentKernel::step_cost() const {
  const double quarters = 1 + (tuning_.max_quarters - 1) / 2 * (1 + long_share * (long_factor - 1));
  const double moves = gradient_ != nullptr ? leapfrog_steps(quarters) : tuning_.turns;
  return globals_cost() + moves * leapfrog_cost();
}

void LatentKernel::drive(const Slice& slice) {
  step_in_turns(slice, chains_, context_.monitor,
                [&](std::size_t index) { take_step(*chains_[index], states_[index], slice.thread); });
}

bool LatentKernel::evaluate(State& state, latent::Conditional& normal, Place& place, int thread) const {
  place.log_jacobian = whitening_->place(normal, place.z, place.x);
  Outcome& outcome = state.outcomes.emplace_back();
  if (place.log_jacobian == -infinity) {
    outcome.value = -infinity;
  } else if (gradient_ != nullptr) {
    state.differentiator->evaluate(std::array{GradientRequest{place.x, state.scratch, &outcome}}, thread);
  } else {
    state.point.unconstrained = place.x;
    outcome = plain_.evaluate(state.point, context_.team.workspace(thread));
  }
  if (classify(outcome) != Verdict::Open) return false;
  place.log_density = outcome.value;
  if (gradient_ != nullptr) whitening_->pull(normal, place.x, state.scratch, place.force);
  return true;
}

bool LatentKernel::prepare(Chain& chain, State& state, int thread) const {
  const std::vector<double>& x = chain.point().unconstrained;
  Place& here = state.places[0];
  whitening_->condition(whitening_->globals_of(x), state.normals[0]);
  if (state.z.empty()) {
    whitening_->whiten(state.normals[0], x, here.z);
  } else {
    here.z = state.z;
  }
  state.outcomes.clear();
  state.is_ready = evaluate(state, state.normals[0], here, thread);
  if (state.is_ready) return true;
  return chain.note_outcome({.status = Status::Failed,
                             .message = "the model rejects a point within rounding of where a chain is: " +
                                        describe(state.outcomes.back(), nullptr)},
                            nullptr);
}

LatentKernel::Trial LatentKernel::try_globals(State& state, RandomStream& random, int thread) const {
  const Place& here = state.places[0];
  Place& there = state.places[1];
  std::vector<double> from = whitening_->globals_of(here.x);
  double log_ratio = -tuning_.warp.undo(from);
  std::vector<double> to = from;
  const std::span<double> scratch = std::span(state.scratch).first(from.size());
  const Fit& fit = tuning_.fit;
  const bool walks = random.uniform() < (tuning_.has_poor_fit() ? walking_share_if_poor : walking_share);
  const double kind = random.uniform();
  const double angle = kind < short_share       ? short_turn * tuning_.reach
                       : kind < 1 - fresh_share ? tuning_.reach
                                                : quarter_turn;

  if (walks) {
    const Component& component = fit.pick(random);
    const auto axis = static_cast<std::size_t>(random.uniform() * static_cast<double>(to.size()));
    random.fill_normal(scratch.first(1));
    component.basis.add_column(axis, walk_scale(1) * scratch[0], to);
  } else {
    if (angle < quarter_turn) {
      fit.draw_near(random, std::cos(angle), to, scratch);
    } else {
      fit.draw(random, to, scratch);
    }
    log_ratio += fit.log_density(from, scratch) - fit.log_density(to, scratch);
  }
  if (tuning_.moves_effects()) {
    there.z = here.z;
  } else {
    log_ratio += turn(here.z, walks ? short_turn * quarter_turn : quarter_turn, random, there.z);
  }
  log_ratio += tuning_.warp.apply(to);
  whitening_->condition(to, state.normals[1]);
  if (!evaluate(state, state.normals[1], there, thread)) return {};
  const double chance =
      chance_of(log_ratio + there.log_density + there.log_jacobian - here.log_density - here.log_jacobian);
  return {.chance = chance, .passes = random.uniform() < chance};
}

LatentKernel::Trial LatentKernel::try_turns(State& state, latent::Conditional& normal, const Place& from,
                                            RandomStream& random, int thread) const {
  Trial whole;
  for (int number = 0; number < tuning_.turns; ++number) {
    const Place& here = whole.passes ? state.places[3] : from;
    Place& there = state.places[2];
    const double angle = (random.uniform() < short_share ? short_turn : 1) * tuning_.step_size;
    double log_ratio = turn(here.z, angle, random, there.z);
    // A fresh draw is as likely to be within the bounds from one place as from another, so it may be redrawn.
    const int redraws = angle < quarter_turn || whitening_->structure().intervals.empty() ? 0 : max_redraws;
    for (int redraw = 0; redraw < redraws && whitening_->place(normal, there.z, there.x) == -infinity;
         ++redraw)
      log_ratio = turn(here.z, angle, random, there.z);
    if (!evaluate(state, normal, there, thread)) continue;
    const double chance =
        chance_of(log_ratio + there.log_density + there.log_jacobian - here.log_density - here.log_jacobian);
    whole.chance += chance / tuning_.turns;
    if (!(random.uniform() < chance)) continue;
    whole.passes = true;
    std::swap(there, state.places[3]);
  }
  return whole;
}

LatentKernel::Trial LatentKernel::try_trajectory(State& state, latent::Conditional& normal, const Place& from,
                                                 RandomStream& random, int thread) const {
  Place& end = state.places[3];
  end.z = from.z;
  end.force = from.force;
  std::vector<double>& momentum = state.momentum;
  random.fill_normal(momentum);
  const double kind = random.uniform();
  const bool is_cautious = kind < cautious_share;
  const double longest = 1 + (tuning_.max_quarters - 1) * (kind > 1 - long_share ? long_factor : 1);
  const double quarters = is_cautious ? 1 : std::lerp(1, longest, random.uniform());
  const auto count =
      static_cast<int>((kind < fine_share ? 2 : 1) * leapfrog_steps(quarters) + random.uniform());
  const double angle =
      (is_cautious ? cautious_step : 1) * std::min(quarters * quarter_turn / count, 1.2 * tuning_.step_size);
  const double cosine = std::cos(angle);
  const double sine = std::sin(angle);
  // The rotation takes care of the standard normal's force, which leaves the rest for the kicks. Kicks of
  // this length make a step exact for a normal with another mean too, and where the density is flat. With
  // half the angle, the error would grow with the square of z, and keep the chains out of long tails.
  const double length = std::tan(angle / 2);
  const auto kick = [&] {
    add_scaled(end.force, length, momentum);
    add_scaled(end.z, length, momentum);
  };
  const double start_energy = dot(momentum, momentum) / 2 - from.log_density - from.log_jacobian;
  double energy = start_energy;
  for (int step = 0; step < count; ++step) {
    kick();
    for (std::size_t index = 0; index < momentum.size(); ++index) {
      const double before = end.z[index];
      end.z[index] = cosine * before + sine * momentum[index];
      momentum[index] = cosine * momentum[index] - sine * before;
    }
    if (!evaluate(state, normal, end, thread)) return {.energy = start_energy + from.log_jacobian};
    kick();
    energy = dot(momentum, momentum) / 2 - end.log_density - end.log_jacobian;
    // As in NUTS, a divergence is a step that is too long even when it is made far shorter.
    if (!(std::abs(energy - start_energy) < divergent_energy))
      return {.energy = start_energy + from.log_jacobian, .diverges = is_cautious};
  }
  const double chance = chance_of(start_energy - energy);
  const bool passes = random.uniform() < chance;
  return {chance, passes, passes ? energy + end.log_jacobian : start_energy + from.log_jacobian};
}

void LatentKernel::record_step(State& state, const Place& end) const {
  std::ranges::copy(whitening_->globals_of(end.x), std::back_inserter(state.path));
  tuning_.warp.undo(std::span(state.path).last(tuning_.fit.dimension()));
  if (gradient_ == nullptr) return;
  state.counts.whitened.resize(end.z.size());
  for (std::size_t index = 0; index < end.z.size(); ++index) {
    auto& [sum, squares, square_jumps] = state.counts.whitened[index];
    const double jump = end.z[index] - state.places[0].z[index];
    sum += end.z[index];
    squares += end.z[index] * end.z[index];
    square_jumps += jump * jump;
  }
}

// Nothing changes until both moves are whole, so a step that is given up is simply taken again.
void LatentKernel::take_step(Chain& chain, State& state, int thread) const {
  if (!state.is_ready && !prepare(chain, state, thread)) return;
  const double start = now();
  RandomStream random(chain.key(), Purpose::Trajectory, chain.step());
  state.outcomes.clear();
  const Trial globals = try_globals(state, random, thread);
  const std::size_t reached = globals.passes ? 1 : 0;
  const double middle = now();
  const auto try_effects = gradient_ != nullptr ? &LatentKernel::try_trajectory : &LatentKernel::try_turns;
  const Trial effects =
      (this->*try_effects)(state, state.normals[reached], state.places[reached], random, thread);
  for (const Outcome& outcome : state.outcomes) {
    if (!chain.note_outcome(outcome, nullptr)) return;
  }

  if (records_paths_) record_step(state, state.places[effects.passes ? 3 : reached]);
  if (globals.passes) std::swap(state.normals[0], state.normals[1]);
  if (globals.passes || effects.passes) std::swap(state.places[0], state.places[effects.passes ? 3 : 1]);
  const Place& here = state.places[0];
  move_point(context_.density, here.x, here.log_density, chain.point());
  LatentCounts& counts = state.counts;
  ++counts.steps;
  counts.globals.add(globals.passes, globals.chance);
  ++counts.globals.evaluations;
  counts.globals.seconds += middle - start;
  if (tuning_.moves_effects()) {
    counts.effects.add(effects.passes, effects.chance);
    counts.effects.evaluations += std::ssize(state.outcomes) - 1;
    counts.effects.seconds += now() - middle;
  }
  if (gradient_ != nullptr) {
    chain.statistics()[0] += static_cast<double>(state.outcomes.size() - 1);
    chain.statistics()[1] = effects.energy;
  }
  if (chain.end_step({.acceptance = globals.chance, .diverged = effects.diverges}))
    chain.keep(here.log_density, context_.team.workspace(thread));
}

LatentCounts LatentKernel::total() const {
  LatentCounts sum;
  for (const State& state : states_) {
    sum.steps += state.counts.steps;

    for (const auto move : {&LatentCounts::globals, &LatentCounts::effects}) {
      const LatentCounts::Move& own = state.counts.*move;
      LatentCounts::Move& all = sum.*move;
      all = {.evaluations = all.evaluations + own.evaluations,
             .passed = all.passed + own.passed,
             .square_stays = all.square_stays + own.square_stays,
             .chances = all.chances + own.chances,
             .seconds = all.seconds + own.seconds};
    }
  }
  return sum;
}

LatentCounts LatentKernel::take_counts() {
  LatentCounts sum = total();
  for (State& state : states_) {
    sum.whitened.resize(state.counts.whitened.size());
    std::ranges::transform(sum.whitened, state.counts.whitened, sum.whitened.begin(), [](auto all, auto own) {
      return LatentCounts::Effect{all.sum + own.sum, all.squares + own.squares,
                                  all.square_jumps + own.square_jumps};
    });
    state.counts = {};
    sum.paths.push_back(std::exchange(state.path, {}));
  }
  return sum;
}

void LatentKernel::begin_sampling() {
  take_counts();
  records_paths_ = false;
}

Health LatentKernel::health() const {
  const LatentCounts sum = total();
  return {
      .cost = static_cast<double>(sum.steps) * step_cost(),
      .is_disappointing = sum.mean_stay() > disappointing_stay + 3 * tuning_.usual_stay,
      .advice = "the latent effects are far from normal in a part of the posterior, so try `--method nuts`"};
}

void LatentKernel::report(Result& result, const DrawCounts& /*draws*/) const {
  const LatentCounts sum = total();
  result.scale = tuning_.step_size;
  result.steps = sum.steps;
  result.accepted = sum.globals.passed;
  const auto stage = [&](const char* name, const LatentCounts::Move& move, double cost) {
    result.stages.push_back({.name = name,
                             .tier = std::ranges::max(context_.density.info().terms, {}, &Term::tier).tier,
                             .evaluations = move.evaluations,
                             .tested = sum.steps,
                             .passed = move.passed,
                             .cost = cost,
                             .seconds = move.seconds});
  };
  result.stages.clear();
  stage("globals", sum.globals, globals_cost());
  if (tuning_.moves_effects()) stage("effects", sum.effects, leapfrog_cost());
}

void LatentKernel::serialize(const Archive& archive) {
  archive.each(states_.size(), [&](const Archive& chain, std::size_t index) {
    State& state = states_[index];
    if (state.is_ready) state.z = state.places[0].z;
    chain("z", state.z, "counts", state.counts);
    if (chain.is_reading()) state.is_ready = false;
    chain.require(state.z.empty() || state.z.size() == whitening_->size(),
                  "its latent effects do not suit the model");
  });
}

// Another build may whiten otherwise, so the chains' points have the last word.
void LatentKernel::reevaluate() {
  for (State& state : states_) {
    state.z.clear();
    state.is_ready = false;
  }
}

}  // namespace dampc::sampler
