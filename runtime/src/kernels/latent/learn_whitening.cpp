#include "kernels/latent/learn_whitening.hpp"

#include <algorithm>
#include <cmath>

#include "approx/optimize.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {
namespace {

/// A tape takes some tens of bytes for each operation that is traced.
constexpr std::size_t max_traced_operations = 100'000'000;
constexpr int max_newton_steps = 50;
constexpr int max_halvings = 20;
constexpr int max_turns = 12;
/// Below this spread of the log weights, Laplace's approximation is left as it is.
constexpr double negligible_misfit = 0.25;
constexpr int averaging_rounds = 3;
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
  return std::ranges::any_of(guards, [&](const Tape::Guard& guard) { return (values[guard.node] != 0) != guard.holds; });
}

}  // namespace

std::unique_ptr<latent::Whitening> trace_whitening(const Density& density, WhiteningRecipe& recipe, bool must_be_hierarchical) {
  const std::shared_ptr<Tape> tape = density.trace(recipe.traced_at, max_traced_operations);
  if (!tape) return nullptr;
  std::optional<latent::Structure> structure = latent::find_structure(std::move(*tape), density.info(), recipe.traced_at, recipe.globals);
  if (!structure || (must_be_hierarchical && !structure->is_hierarchical())) return nullptr;
  recipe.globals = structure->globals;
  return latent::Whitening::make(std::move(*structure));
}

MarginalRun::MarginalRun(const RunContext& whole, const latent::Whitening& whitening)
    : options{.seed = whole.options.seed, .chains = 1},
      density(whole.density, whitening),
      context{density, options, whole.team, whole.monitor},
      objective(context) {}

// A run's journal knows an objective's values by their positions alone, so each expansion gets a new objective.
bool WhiteningLearner::expand(std::vector<std::vector<double>> positions) {
  objective_.context().monitor.poll();
  marginal_.reset();
  recipe_.expanded_at = std::move(positions);
  expanding_seconds_ += whitening_->expanding_cost(recipe_.expanded_at.size());
  if (!whitening_->expand(recipe_.expanded_at)) return false;
  marginal_.emplace(objective_.context(), *whitening_);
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

bool WhiteningLearner::alternate(std::vector<double> x) {
  for (int turn = 0;; ++turn) {
    const std::optional<Lead> top = climb(std::move(x));
    if (!top) return false;
    mode_ = *top;
    if (turn == 0) site_ = {whitening_->globals_of(mode_.x), -infinity, Candidates(marginal_->context).spreads()};
    if (std::abs(marginal_->objective.at(site_.x) - site_.value) < 0.2 || turn == max_turns) return true;
    const std::vector<double> before = site_.x;
    if (!move_globals()) return false;
    if (square_distance(before, site_) < 0.1) return true;
    x = at_mean(site_.x);
  }
}

// Each call has the same z, so two whitenings can be compared by their means.
WhiteningLearner::Weighing WhiteningLearner::weigh(std::size_t pairs) {
  Weighing found;
  std::vector<double> z(whitening_->size());
  std::vector<double> x = at_mean(site_.x);
  double squares = 0;
  for (std::size_t draw = 0; draw < 2 * pairs; ++draw) {
    RandomStream({objective_.context().options.seed, 0}, Purpose::Reference, static_cast<std::int64_t>(draw / 2)).fill_normal(z);
    for (double& value : z) value *= draw % 2 == 0 ? 1 : -1;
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

void WhiteningLearner::average_over_draws() {
  const double each = whitening_->expanding_cost(2) - whitening_->expanding_cost(0) + 2 * objective_.cost();
  const auto pairs = static_cast<std::size_t>(std::clamp(averaging_seconds / each, min_pairs, max_pairs));
  Weighing best = weigh(pairs);
  for (int round = 0; round < averaging_rounds && best.spread > negligible_misfit && !best.positions.empty(); ++round) {
    std::vector<std::vector<double>> before = recipe_.expanded_at;
    Weighing next = expand(best.positions) ? weigh(pairs) : Weighing{.mean = -infinity};
    if (!(next.mean > best.mean)) {
      expand(std::move(before));
      break;
    }
    const double gain = next.mean - best.mean;
    best = std::move(next);
    if (gain < 0.1 * best.spread * best.spread) break;
  }
  misfit_ = best.spread;
}

bool WhiteningLearner::learn() {
  // Effects of zero are a far better start than random ones, where the model allows them.
  std::vector<double> x = recipe_.traced_at;
  for (const std::size_t coordinate : whitening_->structure().latents) x[coordinate] = coordinate_of(objective_.context().density.info(), coordinate).centre;
  if (!alternate(objective_.at(x) > objective_.at(recipe_.traced_at) ? x : recipe_.traced_at)) return false;
  const latent::Structure& structure = whitening_->structure();
  if (has_flipped(structure.tape, structure.tape.guards, structure.inputs_at(mode_.x))) {
    marginal_.reset();
    recipe_ = {.traced_at = mode_.x};
    whitening_ = trace_whitening(objective_.context().density, recipe_, false);
    if (!whitening_ || !alternate(mode_.x)) return false;
  }
  average_over_draws();
  if (recipe_.expanded_at.size() > 1) return move_globals();
  site_.value = marginal_->objective.at(site_.x);
  return site_.value > -infinity;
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
