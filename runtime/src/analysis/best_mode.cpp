// L-BFGS runs in rounds. After each, the coordinates are rescaled by the curvature, since unscaled or
// collinear data would otherwise stall it far from the mode.
#include "analysis/best_mode.hpp"

#include <algorithm>
#include <cmath>

#include "approx/differences.hpp"
#include "approx/lbfgs.hpp"
#include "approx/optimize.hpp"
#include "explore/mode_search.hpp"
#include "explore/starts.hpp"

namespace dampc::sampler {
namespace {

/// Up to this dimension the whole curvature is cheap enough for every round, and a search for modes is too.
constexpr std::size_t small_dimension = 60;
constexpr double max_cost_to_search = 1e-3;
constexpr std::size_t max_modes_to_polish = 8;
/// After two starts, no more are tried beyond these nominal seconds.
constexpr double seconds_for_starts = 1;
constexpr int max_rounds = 60;

bool is_linear(const Objective& objective, std::size_t coordinate) {
  return coordinate_of(objective.context().density.info(), coordinate).transform ==
         Coordinate::Transform::Linear;
}

/// Stretches the columns until the rows of the Hessian have about unit length, as measured by its products
/// with random signs (Bradley and Murray 2011). That takes a few dozen gradients in any dimension.
void equilibrate(Objective& objective, LocalNormal& site, int passes) {
  constexpr std::size_t probes = 4;
  constexpr double step = 0.05;
  const std::size_t dimension = site.x.size();
  std::vector<double> signs(dimension);
  for (int pass = 0; pass < passes; ++pass) {
    std::vector<double> gradients =
        objective.gradients_around(site.x, 2 * probes, [&](std::size_t index, std::span<double> x) {
          RandomStream random({}, Purpose::Trial, pass, index / 2);
          for (double& sign : signs) sign = (random.word() + index) % 2 == 0 ? step : -step;
          site.basis.add_product(signs, x);
        });
    for (std::size_t probe = 0; probe < probes; ++probe)
      add_scaled(row_of(gradients, 2 * probe + 1, dimension), -1, row_of(gradients, 2 * probe, dimension));
    for (std::size_t column = 0; column < dimension; ++column) {
      double squares = 0;
      for (std::size_t probe = 0; probe < probes; ++probe)
        squares +=
            std::pow(site.basis.project(column, row_of(gradients, 2 * probe, dimension)) / (2 * step), 2);
      // A density that levels off towards a bound has no curvature there, and a wall says that a step is
      // long.
      const double max_stretch =
          std::clamp((is_linear(objective, column) ? 1e12 : 4) / site.basis.extent(column), 1.0, 100.0);
      site.basis.stretch(column, std::isnan(squares)
                                     ? 0.1
                                     : std::clamp(std::pow(squares / probes, -0.25), 1e-4, max_stretch));
    }
  }
}

void fit_basis(Objective& objective, LocalNormal& site, int turns) {
  // The fit may step away from a wall.
  LocalNormal copy = site;
  for (int turn = 0; turn < turns && !fit_curvature(objective, copy); ++turn) {
  }
  site.basis = std::move(copy.basis);
}

class LocalOptimizer {
 public:
  LocalOptimizer(Objective& objective, LocalNormal start) : objective_(objective), mode_{std::move(start)} {}

  /// Fits the unbounded coordinates alone. The effects of a hierarchical model then spread out to their data
  /// before their scale can shrink to nothing. The basis must still be diagonal.
  void fit_with_scales_held() {
    std::vector<double> moves(mode_.site.x.size());
    for (std::size_t index = 0; index < moves.size(); ++index)
      moves[index] = is_linear(objective_, index) ? 1 : 0;
    ascend_once({}, moves);
  }

  BestMode run(std::int64_t max_iterations) && {
    LocalNormal& site = mode_.site;
    const bool is_exact = objective_.has_gradient();
    if (!is_exact) {
      const std::optional<Mode> near =
          find_mode(objective_, site, [](const LocalNormal&) { return false; }, -infinity);
      if (near) site = near->site;
    }
    const double small_gradient = is_exact ? 1e-7 : 1e-4;
    for (int round = 0; round < max_rounds && mode_.iterations < max_iterations; ++round) {
      const double before = site.value;
      const double rounding = 4e-16 * (1 + std::abs(before));
      ascend_once({.max_iterations =
                       std::min<std::int64_t>(100 << std::min(round, 4), max_iterations - mode_.iterations),
                   .small_gain = round == 0 && is_exact ? 1e-6 : rounding,
                   .small_gradient = small_gradient},
                  std::vector(site.x.size(), 1.0));
      rescale(round);
      const double slope = gradient_norm();
      const bool has_stalled = round > 0 && site.value - before <= 1e-9 + 100 * rounding;
      if (slope > 10 * small_gradient && !has_stalled) continue;
      // What stalls on a slope is at a kink or a wall, unless it has come to the end of floating point.
      const bool is_unbounded =
          is_degenerate() || rises_outwards() || (slope > 10 * small_gradient && rests_on_last_digits());
      mode_.state = is_unbounded ? BestMode::State::Unbounded : BestMode::State::Converged;
      return std::move(mode_);
    }
    if (is_degenerate()) mode_.state = BestMode::State::Unbounded;
    return std::move(mode_);
  }

 private:
  /// Returns the value at x + B z, and writes the gradient in z. Differences are spent only above `floor`.
  double at(std::span<const double> z, std::span<double> slopes, double floor) {
    constexpr double step = 2e-3;
    const LocalNormal& site = mode_.site;
    x_ = site.x;
    site.basis.add_product(z, x_);
    if (objective_.has_gradient()) {
      gradient_.assign(x_.size(), 0);
      const double value = objective_.differentiate(x_, gradient_);
      std::ranges::replace_if(gradient_, [](double slope) { return !std::isfinite(slope); }, 0);
      for (std::size_t column = 0; column < x_.size(); ++column)
        slopes[column] = site.basis.project(column, gradient_);
      return value;
    }
    const double value = objective_.at(x_);
    if (value < floor) return value;
    const std::vector<double> values =
        objective_.around(x_, 2 * x_.size(), [&](std::size_t index, std::span<double> x) {
          site.basis.add_column(index / 2, index % 2 == 0 ? step : -step, x);
        });
    for (std::size_t column = 0; column < x_.size(); ++column)
      slopes[column] = (values[2 * column] - values[2 * column + 1]) / (2 * step);
    return value;
  }

  void ascend_once(const AscentLimits& limits, std::span<const double> scales) {
    LocalNormal& site = mode_.site;
    double highest = -infinity;
    const auto function = [&](std::span<const double> z, std::span<double> slopes) {
      const double value = at(z, slopes, highest);
      highest = std::max(highest, value);
      return value;
    };
    const Ascent top = ascend(function, std::vector(site.x.size(), 0.0), scales, limits);
    mode_.iterations += top.iterations;
    if (top.value == -infinity) return;
    site.basis.add_product(top.x, site.x);
    site.value = top.value;
  }

  void rescale(int round) {
    LocalNormal& site = mode_.site;
    if (!objective_.has_gradient()) return;
    if (site.x.size() <= small_dimension || (site.basis.is_dense() && round >= 3))
      return fit_basis(objective_, site, 2);
    equilibrate(objective_, site, 3);
  }

  double gradient_norm() {
    std::vector<double> slopes(mode_.site.x.size());
    at(std::vector(slopes.size(), 0.0), slopes, -infinity);
    const double length = std::sqrt(dot(slopes, slopes));
    return std::isnan(length) ? infinity : length;
  }

  bool is_degenerate() const {
    const LocalNormal& site = mode_.site;
    if (!(std::abs(site.value) < 1e30)) return true;
    std::vector<double> x = site.x;
    for (std::size_t column = 0; column < x.size(); ++column) {
      site.basis.add_column(column, 1e-4, x);
      const bool is_lost = site.basis.is_dense() ? x == site.x : x[column] == site.x[column];
      if (is_lost || site.basis.extent(column) < 1e-50) return true;
      if (site.basis.is_dense()) x = site.x;
    }
    return false;
  }

  /// In the neck of a funnel the effects equal their mean in nearly every digit, and only so is the density
  /// high.
  bool rests_on_last_digits() {
    std::vector<double> x = mode_.site.x;
    RandomStream random({}, Purpose::Trial, 0);
    for (double& value : x) value *= 1 + 1e-10 * (2 * random.uniform() - 1);
    const double value = objective_.at(x);
    return value > -infinity && value < mode_.site.value - 1;
  }

  /// Looks along each coordinate that is far out. A density may level off towards a bound, which is then its
  /// mode. It has none if it has a pole there, or levels off towards infinity.
  bool rises_outwards() {
    constexpr double far = 15;
    const LocalNormal& site = mode_.site;
    for (std::size_t index = 0; index < site.x.size(); ++index) {
      const double distance =
          site.x[index] - coordinate_of(objective_.context().density.info(), index).centre;
      if (std::abs(distance) < far) continue;
      const bool has_bound = !is_linear(objective_, index);
      const double step = has_bound ? std::copysign(2, distance) : distance;
      const std::vector<double> values = objective_.around(
          site.x, 2, [&](std::size_t side, std::span<double> x) { x[index] += side == 0 ? step : -step; });
      const bool falls_outwards = values[0] < site.value - 1e-6 && (!has_bound || values[0] > -infinity);
      if (!falls_outwards && values[1] < site.value - 0.01) return true;
    }
    return false;
  }

  Objective& objective_;
  BestMode mode_;
  std::vector<double> x_;
  std::vector<double> gradient_;
};

}  // namespace

BestMode find_best_mode(Objective& objective, std::int64_t max_iterations) {
  const bool has_starts = !objective.context().options.starts.empty();
  Candidates candidates(objective.context());
  std::vector<Point> starts = find_starts(objective, candidates);
  std::optional<BestMode> best;
  double highest = -infinity;
  const auto rank = [](const BestMode& mode) {
    return std::pair(mode.state == BestMode::State::Converged, mode.site.value);
  };
  const auto optimize_from = [&](LocalNormal site, bool holds_scales = false) {
    LocalOptimizer optimizer(objective, std::move(site));
    if (holds_scales) optimizer.fit_with_scales_held();
    BestMode mode = std::move(optimizer).run(max_iterations);
    highest = std::max(highest, mode.site.value);
    if (!best || rank(mode) > rank(*best)) best = std::move(mode);
  };
  for (std::size_t index = 0; index < starts.size(); ++index) {
    if (!has_starts && index >= 2 && objective.spent() > seconds_for_starts) break;
    const std::vector<double>& x = starts[index].unconstrained;
    optimize_from({x, objective.at(x), candidates.spreads()});
  }
  if (best->state == BestMode::State::Unbounded) {
    std::vector<double> x = starts[0].unconstrained;
    for (std::size_t index = 0; index < x.size() && !has_starts; ++index)
      x[index] = coordinate_of(objective.context().density.info(), index).centre;
    if (const double value = objective.at(x); value > -infinity)
      optimize_from({x, value, candidates.spreads()}, true);
  }
  if (!has_starts && candidates.dimension() <= small_dimension && objective.cost() < max_cost_to_search) {
    std::vector<LocalNormal> modes =
        search_modes(objective, candidates, std::move(starts), false, true).modes;
    std::ranges::stable_sort(modes, std::greater{}, &LocalNormal::value);
    for (std::size_t index = 0; index < std::min(modes.size(), max_modes_to_polish); ++index)
      optimize_from(std::move(modes[index]));
  }
  best->has_higher_rival = highest > best->site.value + 1e-3;
  return std::move(*best);
}

LocalNormal measure_site(Objective& objective, std::span<const double> x) {
  LocalNormal site{{x.begin(), x.end()}, objective.at(x), Candidates(objective.context()).spreads()};
  if (site.value == -infinity) return site;
  if (site.basis.is_dense() || !objective.has_gradient()) {
    fit_basis(objective, site, 4);
  } else {
    equilibrate(objective, site, 6);
  }
  return site;
}

}  // namespace dampc::sampler
