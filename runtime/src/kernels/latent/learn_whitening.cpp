#include "kernels/latent/learn_whitening.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "approx/optimize.hpp"
#include "diagnostics/weights.hpp"
#include "explore/candidates.hpp"
#include "kernels/latent/tune_moves.hpp"

namespace dampc::sampler {
namespace {

/// A tape takes some tens of bytes for each operation that is traced.
constexpr std::size_t max_traced_operations = 60'000'000;
constexpr int max_newton_steps = 20;
constexpr int max_halvings = 20;
constexpr int max_turns = 12;
constexpr int max_retreats = 1;
constexpr int max_refinements = 6;
constexpr int draws_for_misfit = 24;
/// The quadratics follow the globals if learning that costs less than a run at its best, times this.
constexpr double following_share = 3;
/// They are made anew this many standard deviations out.
constexpr double followed_distance = 3.5;
/// Effects that are normal at the mode are averaged all the same if their log weights have this spread out
/// there, among draws that are so many times too wide. Those show a tail that the normal lacks.
constexpr double max_far_misfit = 0.5;
constexpr double far_width = 2;
constexpr std::size_t pairs_to_compare = 4;
constexpr int averaging_rounds = 8;
/// The pairs of draws in such a round take about these nominal seconds.
constexpr double averaging_seconds = 2e-3;
constexpr double min_pairs = 6;
constexpr double max_pairs = 64;

bool has_flipped(const Tape& tape, std::span<const Tape::Guard> guards, std::span<const double> inputs) {
  if (guards.empty()) return false;
  std::vector<Tape::Index> nodes;
  for (const Tape::Guard& guard : guards) nodes.push_back(guard.node);
  const std::vector<Tape::Index> needed = tape.ancestors(nodes);
  std::vector<double> values(needed.back() + 1);
  tape.evaluate(needed, inputs, values);
  return std::ranges::any_of(
      guards, [&](const Tape::Guard& guard) { return (values[guard.node] != 0) != guard.holds; });
}

}  // namespace

std::unique_ptr<latent::Whitening> trace_whitening(const Density& density, WhiteningRecipe& recipe,
                                                   bool must_be_hierarchical) {
  const std::shared_ptr<Tape> tape = density.trace(recipe.traced_at, max_traced_operations);
  if (!tape) return nullptr;
  std::optional<latent::Structure> structure =
      latent::find_structure(std::move(*tape), density.info(), recipe.traced_at, recipe.globals);
  if (!structure || (must_be_hierarchical && !structure->is_hierarchical())) return nullptr;
  recipe.globals = structure->globals;
  return latent::Whitening::make(std::move(*structure));
}

MarginalRun::MarginalRun(const RunContext& whole, const latent::Whitening& whitening, std::vector<double> z,
                         latent::Warp warp)
    : options{.seed = whole.options.seed, .chains = 1},
      density(whole.density, whitening, std::move(z), std::move(warp)),
      context{density, options, whole.team, whole.monitor},
      objective(context) {}

// A run's journal knows an objective's values by their positions alone, so each expansion gets a new
// objective.
bool WhiteningLearner::expand(std::vector<std::vector<double>> positions) {
  objective_.context().monitor.poll();
  marginal_.reset();
  recipe_.expanded_at = std::move(positions);
  recipe_.followed.reset();
  recipe_.forgotten_ends.clear();
  expanding_seconds_ += whitening_->expanding_cost(recipe_.expanded_at.size());
  if (!whitening_->expand(recipe_.expanded_at)) return false;
  renew_marginal();
  return true;
}

std::vector<double> WhiteningLearner::at_mean(std::span<const double> globals) {
  std::vector<double> x = recipe_.expanded_at[0];
  whitening_->condition(globals, normal_);
  whitening_->place(normal_, {}, x);
  return x;
}

std::optional<Lead> WhiteningLearner::climb(std::vector<double> x) {
  Lead here{x, objective_.at(x)};
  std::vector<double> z(whitening_->size());
  const double tolerance = 0.01 + 1e-4 * static_cast<double>(z.size());
  for (int step = 0; step < max_newton_steps && here.value > -infinity; ++step) {
    if (!expand({here.x})) break;
    whitening_->condition(whitening_->globals_of(here.x), normal_);
    whitening_->whiten(normal_, here.x, z);
    if (dot(z, z) < tolerance) return here;
    const double floor = here.value + whitening_->place(normal_, z, x);
    int halvings = 0;
    for (std::vector<double> rest(z.size()); halvings < max_halvings; ++halvings) {
      const double log_jacobian = whitening_->place(normal_, rest, x);
      const double value = log_jacobian > -infinity ? objective_.at(x) : -infinity;
      if (value + log_jacobian > floor) {
        here = {x, value};
        break;
      }
      add_scaled(z, std::ldexp(1, -halvings - 1), rest);
    }
    // Where the quadratics are not the density's own, as at a kink, the steps stall short of their mean.
    if (halvings == max_halvings || step + 1 == max_newton_steps) return here;
  }
  return std::nullopt;
}

bool WhiteningLearner::move_globals() {
  site_.value = marginal_->objective.at(site_.x);
  if (site_.value == -infinity) return false;
  site_ = find_mode(marginal_->objective, site_, [](const LocalNormal&) { return false; }, -infinity)->site;
  return true;
}

// The quadratics can mislead far from where they were made, so a move that they did not repay is shortened.
// Where effects multiply one another Laplace's value can rise without end, so a lower bound is the judge.
bool WhiteningLearner::alternate(std::vector<double> x) {
  const bool is_curved = whitening_->structure().has_joint_elements();
  Lead best;
  bool has_gained = false;
  for (int turn = 0, halvings = 0;; ++turn) {
    const std::optional<Lead> top = climb(x);
    if (turn == 0 && !top) return false;
    const std::vector<double> globals = whitening_->globals_of(x);
    const double value = top ? marginal_->objective.at(globals) : -infinity;

    if (turn == 0) site_ = {globals, -infinity, Candidates(marginal_->context).spreads()};
    const double bound = top && is_curved ? weigh(2, globals).mean : value;
    if (turn > 0 && !(bound >= best.value - 0.5)) {
      if (is_curved && !has_gained) return false;
      if (++halvings > max_retreats) {
        site_.x = best.x;
        return has_gained && climb(mode_.x).has_value();
      }
      for (std::size_t index = 0; index < globals.size(); ++index)
        site_.x[index] = std::lerp(best.x[index], globals[index], 0.3);
      site_.value = -infinity;
      if (!expand({mode_.x})) return false;
      x = at_mean(site_.x);
      continue;
    }
    if (!top) return false;
    mode_ = *top;
    best = {globals, bound};
    has_gained = turn > 0;
    if (std::abs(value - site_.value) < 0.2 || turn >= max_turns) return true;
    if (!move_globals()) return false;
    if (square_distance(globals, site_) < 0.1) return true;
    x = at_mean(site_.x);
  }
}

// Each call has the same z, so two whitenings can be compared by their means.
WhiteningLearner::Weighing WhiteningLearner::weigh(std::size_t pairs, std::span<const double> globals,
                                                   double width) {
  Weighing found;
  std::vector<double> z(whitening_->size());
  std::vector<double> x = at_mean(globals);
  double squares = 0;
  for (std::size_t draw = 0; draw < 2 * pairs; ++draw) {
    RandomStream random({objective_.context().options.seed, 0}, Purpose::Reference,
                        static_cast<std::int64_t>(draw / 2));
    random.fill_normal(z);
    for (double& value : z) value *= draw % 2 == 0 ? width : -width;
    double log_weight = whitening_->place(normal_, z, x) + dot(z, z) / 2;
    if (log_weight > -infinity) log_weight += objective_.at(x);
    if (log_weight == -infinity) continue;
    found.positions.push_back(x);
    const double change = log_weight - found.mean;
    found.mean += change / static_cast<double>(found.positions.size());
    squares += change * (log_weight - found.mean);
  }
  if (found.positions.size() < pairs) return {.mean = -infinity, .spread = infinity};
  found.spread = std::sqrt(squares / static_cast<double>(found.positions.size() - 1));
  return found;
}

CovarianceFactor WhiteningLearner::basis_to_follow() const {
  CovarianceFactor basis = site_.basis;
  basis.make_triangular();
  for (std::size_t column = 0; column < basis.dimension(); ++column) basis.stretch(column, followed_distance);
  return basis;
}

bool WhiteningLearner::has_misfit_far_out() {
  const CovarianceFactor basis = basis_to_follow();
  for (std::size_t end = 0; end < 2 * basis.dimension(); ++end) {
    if (weigh(2, whitening_->end_of(basis, end), far_width).spread > max_far_misfit) return true;
  }
  return false;
}

void WhiteningLearner::average_over_draws() {
  const double each = whitening_->expanding_cost(2) - whitening_->expanding_cost(0) + 2 * objective_.cost();
  const auto pairs = static_cast<std::size_t>(std::clamp(averaging_seconds / each, min_pairs, max_pairs));
  Weighing best = weigh(pairs, site_.x);
  double length = 1;
  for (int round = 0; round < averaging_rounds && !best.positions.empty(); ++round) {
    const bool is_laplace = recipe_.expanded_at.size() == 1;
    if (best.spread <= negligible_misfit && !(is_laplace && has_misfit_far_out())) break;
    // The same z make the positions of each round, so a shorter step lies between those.
    std::vector<std::vector<double>> before = recipe_.expanded_at;
    std::vector<std::vector<double>> positions = best.positions;
    for (std::size_t draw = 0; length < 1 && draw < positions.size(); ++draw) {
      for (const std::size_t coordinate : whitening_->structure().latents)
        positions[draw][coordinate] =
            std::lerp(before[draw % before.size()][coordinate], positions[draw][coordinate], length);
    }
    const std::optional<CovarianceFactor> followed = recipe_.followed;
    Weighing next = expand(std::move(positions)) ? weigh(pairs, site_.x) : Weighing{.mean = -infinity};
    const double gain = next.mean - best.mean;
    const double expected = 0.1 + 0.1 * std::min(best.spread * best.spread, 3.0);
    // The quadratics can follow the globals only if they are averaged, which is worth a small loss.
    if (gain > (followed || is_laplace ? -expected : 0.01)) {
      best = std::move(next);
    } else {
      expand(std::move(before));
      if (followed) best = weigh(pairs, site_.x);
      length /= 2;
    }
    if (std::abs(gain) < expected || length < 0.2) break;
  }
}

// The mean log weight is the evidence less the divergence from the normal, so the higher mean is the better
// map.
void WhiteningLearner::follow_globals() {
  const std::size_t size = site_.x.size();
  const double cost = 4 * static_cast<double>(size) * whitening_->expanding_cost(recipe_.expanded_at.size());
  if (cost > following_share * steps_for_run * marginal_->objective.cost() + brief_seconds) return;
  CovarianceFactor basis = basis_to_follow();
  if (recipe_.followed) expand(recipe_.expanded_at);
  const auto merit_at = [&](std::size_t end) {
    return weigh(pairs_to_compare, whitening_->end_of(basis, end)).mean;
  };
  std::vector<double> before;
  for (std::size_t end = 0; end < 2 * size && recipe_.expanded_at.size() > 1; ++end)
    before.push_back(merit_at(end));
  marginal_.reset();
  whitening_->follow(recipe_.expanded_at, basis);
  for (std::size_t end = 0; end < before.size(); ++end) {
    if (merit_at(end) > before[end] - 0.5) continue;
    whitening_->forget_end(end);
    recipe_.forgotten_ends.push_back(end);
  }
  recipe_.followed = std::move(basis);
  renew_marginal();
}

void WhiteningLearner::warp_marginal(latent::Warp warp) {
  warp_ = std::move(warp);
  renew_marginal();
}

WhiteningLearner::Misfit WhiteningLearner::misfit_under(const WeightedSample& sample) {
  const std::vector<double> weights = normalised(sample.log_weights);
  const std::size_t size = site_.x.size();
  std::vector<double> z(whitening_->size());
  std::vector<double> x = mode_.x;
  std::vector<double> errors;
  double passed = 0;
  for (std::size_t row = 0; row < weights.size(); ++row) {
    passed += weights[row] * draws_for_misfit;
    if (passed < static_cast<double>(errors.size()) + 0.5) continue;
    const std::span<const double> warped = row_of(sample.positions, row, size);
    std::vector<double> globals(warped.begin(), warped.end());
    const double log_jacobian = warp_.apply(globals);
    whitening_->condition(globals, normal_);
    RandomStream({objective_.context().options.seed, 1}, Purpose::Reference, static_cast<std::int64_t>(row))
        .fill_normal(z);
    const double log_weight = whitening_->place(normal_, z, x) + dot(z, z) / 2 + log_jacobian;
    errors.push_back(
        log_weight == -infinity
            ? log_weight
            : std::max(log_weight + objective_.at(x) - sample.log_weights[row] - sample.log_densities[row],
                       -1e6));
  }
  const bool meets_bounds = std::erase(errors, -infinity) > 1;
  if (errors.size() < 2) return {.meets_bounds = true};
  const double mean = std::reduce(errors.begin(), errors.end()) / static_cast<double>(errors.size());
  for (double& error : errors) error -= mean;
  return {std::sqrt(dot(errors, errors) / static_cast<double>(errors.size() - 1)), meets_bounds};
}

bool WhiteningLearner::learn() {
  // The centres of the coordinates are a far better start than a random point, where the model allows them.
  std::vector<double> x = recipe_.traced_at;
  for (std::size_t coordinate = 0; coordinate < x.size(); ++coordinate)
    x[coordinate] = coordinate_of(objective_.context().density.info(), coordinate).centre;
  if (!alternate(objective_.at(x) > objective_.at(recipe_.traced_at) ? x : recipe_.traced_at)) return false;
  const latent::Structure& structure = whitening_->structure();
  if (has_flipped(structure.tape, structure.tape.guards, structure.inputs_at(mode_.x))) {
    marginal_.reset();
    recipe_ = {.traced_at = mode_.x};
    whitening_ = trace_whitening(objective_.context().density, recipe_, false);
    if (!whitening_ || !alternate(mode_.x)) return false;
  }

  site_.value = marginal_->objective.at(site_.x);
  return site_.value > -infinity;
}

bool WhiteningLearner::refine() {
  if (!whitening_->structure().elements.empty()) average_over_draws();
  if (recipe_.expanded_at.size() == 1 && whitening_->is_complete()) return true;
  typical_z_.resize(whitening_->size());
  RandomStream({objective_.context().options.seed, 2}, Purpose::Reference, 0).fill_normal(typical_z_);
  renew_marginal();
  if (recipe_.expanded_at.size() == 1) {
    follow_globals();
    return move_globals();
  }
  for (int turn = 0;; ++turn) {
    const LocalNormal before = site_;
    if (turn > 0) follow_globals();
    if (!move_globals()) return false;
    const bool is_settled =
        square_distance(before.x, site_) < 1 && site_.basis.log_volume() < before.basis.log_volume() + 0.4;
    if (turn == max_refinements || (turn > 0 && is_settled)) return true;
    if (!is_settled) average_over_draws();
  }
}

bool WhiteningLearner::finds_other_effects(std::span<const std::vector<double>> starts, double budget) {
  if (whitening_->structure().elements.empty()) return false;
  std::vector<std::vector<double>> kept = recipe_.expanded_at;
  const double deadline = objective_.spent() + expanding_seconds_ + budget;
  std::vector<double> z(whitening_->size());
  bool has_found = false;
  for (std::vector<double> x : starts) {
    for (const std::size_t coordinate : recipe_.globals) x[coordinate] = mode_.x[coordinate];
    // A mode far lower than the best may still be far wider, which the volume of its normal shows.
    const std::optional<Lead> top = climb(std::move(x));
    if (top && marginal_->objective.at(whitening_->globals_of(top->x)) > site_.value - 10) {
      whitening_->whiten(normal_, mode_.x, z);
      has_found = dot(z, z) > 9 + 0.01 * static_cast<double>(z.size());
    }
    if (has_found || objective_.spent() + expanding_seconds_ > deadline) break;
  }
  return !expand(std::move(kept)) || has_found;
}

bool WhiteningLearner::changes_form(std::span<const std::vector<double>> globals) {
  const latent::Structure& structure = whitening_->structure();
  if (structure.global_guards.empty()) return false;
  std::vector<Tape::Index> needed;
  std::vector<double> values;
  // The tape lacks the Jacobians of intervals, and so is compared by its change.
  const auto error_at = [&](std::span<const double> x) {
    if (needed.empty()) needed = structure.tape.ancestors(std::array{structure.tape.result});
    values.resize(structure.tape.nodes.size());
    structure.tape.evaluate(needed, structure.inputs_at(x), values);
    return values[structure.tape.result] - objective_.at(x);
  };
  return std::ranges::any_of(globals, [&](const std::vector<double>& own) {
    std::vector<double> x = mode_.x;
    for (std::size_t index = 0; index < own.size(); ++index) x[recipe_.globals[index]] = own[index];
    if (!has_flipped(structure.tape, structure.global_guards, structure.inputs_at(x))) return false;
    const double fall = std::abs(objective_.at(x) - mode_.value);
    return fall < 1e12 && !(std::abs(error_at(x) - error_at(mode_.x)) < 1 + 1e-6 * fall);
  });
}

}  // namespace dampc::sampler
