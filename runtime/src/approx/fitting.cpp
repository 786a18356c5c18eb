#include "approx/fitting.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "approx/improve.hpp"
#include "approx/optimize.hpp"
#include "diagnostics/weights.hpp"

namespace dampc::sampler {
namespace {

/// A fit is judged as if for a run of this many effective draws, since warm-up may not know the real goal.
constexpr double usual_ess = 2000;
constexpr double good_efficiency = 0.85;
/// A round is at least this long if it is cheap, since more draws see further into the tails.
constexpr double cheap_seconds = 2e-3;
constexpr double max_draws = 8000;
constexpr int max_rounds = 20;
constexpr std::size_t max_components = 12;
constexpr std::size_t max_fitted_modes = 32;

WeightedSample draw_sample(Objective& objective, const Fit& fit, std::size_t count, RandomKey key,
                           int round) {
  const std::size_t dimension = fit.dimension();
  WeightedSample sample{.positions = std::vector<double>(count * dimension)};
  std::vector<double> scratch(dimension);
  const std::vector<double> origin(dimension);
  sample.log_weights = objective.around(origin, count, [&](std::size_t index, std::span<double> x) {
    RandomStream random(key, Purpose::Trial, round, index);
    fit.draw(random, x, scratch);
    std::ranges::copy(x, row_of(sample.positions, index, dimension).begin());
    sample.log_densities.push_back(fit.log_density(x, scratch));
  });
  for (std::size_t index = 0; index < count; ++index) {
    double& log_weight = sample.log_weights[index];
    log_weight -= sample.log_densities[index];
    if (!std::isfinite(log_weight)) log_weight = -infinity;
  }
  return sample;
}

FitReport report_on(const Fit& fit, const WeightedSample& sample) {
  return {.components = static_cast<int>(fit.components.size()),
          .is_skewed =
              std::ranges::any_of(fit.components, [](const Component& each) { return !each.skew.empty(); }),
          .efficiency = efficiency_of(sample.log_weights),
          .pareto_k = pareto_k(sample.log_weights)};
}

/// A few draws can miss the weights that matter, so uneven weights need more draws to be believed.
bool is_convincing(const FitReport& report, double draws) {
  return draws * report.efficiency >= (report.efficiency > 0.7 ? 150 : 300) || draws >= 2000;
}

}  // namespace

Fit laplace_fit(std::span<const LocalNormal> modes) {
  Fit fit;
  double total = 0;
  for (const LocalNormal& site : modes.first(std::min(modes.size(), max_fitted_modes))) {
    const double mass = std::exp(log_mass(site) - log_mass(modes[0]));
    if (mass < 1e-4) continue;
    fit.components.push_back({.weight = std::clamp(mass, 0.02, 1e6), .mean = site.x, .basis = site.basis});
    total += fit.components.back().weight;
  }
  for (Component& component : fit.components) component.weight /= total;
  return fit;
}

double steps_needed(double efficiency) { return usual_ess * (2 / std::max(efficiency, 1e-3) - 1); }

TriedFit refine_fit(Objective& objective, Fit start, double budget, std::uint64_t seed, int attempt) {
  Fit fit = std::move(start);
  const auto draw_cost = [&] { return objective.cost() + 2 * fit.cost(); };
  const auto dimension = static_cast<double>(fit.dimension());
  double draws = std::max({std::min(cheap_seconds / draw_cost(), 2000.0), 200 + 4 * dimension,
                           100 * static_cast<double>(fit.components.size())});
  std::optional<TriedFit> best;
  double closest = 0;
  double tail_share = min_tail_share;
  int stalls = 0;
  std::int64_t evaluations = 0;
  for (int round = 0; round < max_rounds; ++round) {
    const auto count = static_cast<std::size_t>(draws);
    const WeightedSample sample =
        draw_sample(objective, fit, count, {seed, static_cast<std::uint64_t>(attempt)}, round);
    evaluations += static_cast<std::int64_t>(count);
    budget -= draws * draw_cost();
    const FitReport report = report_on(fit, sample);
    const TriedFit tried{fit, report, is_convincing(report, draws), sample};
    if (!best || !best->is_sound() || (tried.is_sound() && report.efficiency > best->report.efficiency))
      best = tried;

    // Unlike the efficiency, the closeness goes on rising while the weights are still far too uneven to use.
    const double closeness = power_for(sample.log_weights, 0.5, 100) * efficiency_of(sample.log_weights, 0);
    stalls = closeness > 1.15 * closest ? 0 : stalls + 1;
    closest = std::max(closest, closeness);
    // Weights that are even but for a long tail call for more of the t.
    if (report.pareto_k >= max_pareto_k && report.efficiency > 0.2 && tail_share < 0.4) {
      tail_share *= 2;
      stalls = std::min(stalls, 1);
    }
    draws = std::min(std::ceil(draws * (tried.is_convincing && stalls == 0 ? 1.2 : 1.7)), max_draws);
    const bool is_usable = best->is_sound();
    const bool grows = round > 0 && report.efficiency < 0.6 && fit.components.size() < max_components &&
                       static_cast<double>(count) * improving_cost(fit, true) < budget / 3;
    const double next_cost = draws * draw_cost() + static_cast<double>(count) * improving_cost(fit, grows);
    const double hope =
        is_usable ? (steps_needed(best->report.efficiency) - steps_needed(good_efficiency)) * draw_cost() / 2
                  : infinity;
    if (closeness == 0 || stalls > (is_usable ? 1 : 2) || next_cost > std::min(budget, hope)) break;
    budget -= static_cast<double>(count) * improving_cost(fit, grows);
    fit = grows ? grow(fit, sample) : improve(std::move(fit), sample);
    fit.tail_share = std::max(fit.tail_share, tail_share);
  }
  best->report.evaluations = evaluations;
  return std::move(*best);
}

}  // namespace dampc::sampler
