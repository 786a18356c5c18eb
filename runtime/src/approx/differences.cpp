#include "approx/differences.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dampc::sampler {
namespace {

/// The length at which a column stops growing along a direction that is flat for ever.
constexpr double max_extent = 1e12;
/// The step of a fit, in columns, and how far a standard normal falls over it.
constexpr double fit_step = 0.5;
constexpr double fit_drop = fit_step * fit_step / 2;

/// The change in log density on each side of a site, along one column.
struct Probe {
  double up = 0;
  double down = 0;

  int walls() const { return static_cast<int>(up == -infinity) + static_cast<int>(down == -infinity); }
  /// For a probe with one wall, these return the change on the other side and the sign of that side.
  double open_change() const { return std::max(up, down); }
  double open_side() const { return up > down ? 1 : -1; }
};

std::vector<std::size_t> all_columns(const LocalNormal& site) {
  std::vector<std::size_t> columns(site.x.size());
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

void probe(Objective& objective, const LocalNormal& site, std::span<const std::size_t> columns, double step,
           std::span<Probe> probes) {
  const std::vector<double> values =
      objective.around(site.x, 2 * columns.size(), [&](std::size_t index, std::span<double> x) {
        site.basis.add_column(columns[index / 2], index % 2 == 0 ? step : -step, x);
      });
  for (std::size_t index = 0; index < columns.size(); ++index) {
    probes[columns[index]] = {values[2 * index] - site.value, values[2 * index + 1] - site.value};
  }
}

/// Returns the factor that was applied.
double stretch_within_limit(CovarianceFactor& basis, std::size_t column, double factor) {
  factor = std::min(factor, std::max(1.0, max_extent / basis.extent(column)));
  basis.stretch(column, factor);
  return factor;
}

/// A probe's estimates of the derivative along its column, and of the factor that the column is off by.
struct Reading {
  double slope = 0;
  double factor = 1;
};

Reading read(const Probe& probe, double step) {
  if (probe.walls() == 2) return {.factor = 0.01};
  if (probe.walls() == 1) {
    // A great change on the open side says that the step is too long, and not that the wall is near.
    const double change = probe.open_change();
    return {.slope = std::max(change, 0.0) * probe.open_side() / step,
            .factor = std::abs(change) > 100 * step * step ? 0.03 : 1};
  }
  return {.slope = (probe.up - probe.down) / (2 * step),
          .factor = std::clamp(step / std::sqrt(std::abs(probe.up + probe.down)), 1e-3, 30.0)};
}

/// Returns how much longer than a standard deviation the probed column seems to be.
double excess_length(const Probe& probe) {
  if (probe.walls() == 2) return infinity;
  // This lies between the right values for a half normal and for an exponential.
  if (probe.walls() == 1) return std::sqrt(std::abs(probe.open_change()) / (2 * fit_drop));
  // Away from a mode, a steady derivative limits the length too.
  return std::max(std::sqrt(std::abs(probe.up + probe.down) / (2 * fit_drop)),
                  std::abs(probe.up - probe.down) / (6 * fit_step));
}

/// Brings each column within a small factor of the right length, and returns its probe at that length.
std::vector<Probe> calibrate(Objective& objective, LocalNormal& site) {
  // The lengths, in units of the present length, that are known to be too short and too long.
  struct Bracket {
    double low = 0;
    double high = infinity;
  };
  constexpr int max_rounds = 40;
  std::vector<Bracket> brackets(site.x.size());
  std::vector<Probe> probes(site.x.size());
  std::vector<std::size_t> unsettled = all_columns(site);
  for (int round = 0; !unsettled.empty(); ++round) {
    probe(objective, site, unsettled, fit_step, probes);
    if (round == max_rounds) break;
    std::erase_if(unsettled, [&](std::size_t column) {
      const double excess = excess_length(probes[column]);
      if (excess > 0.7 && excess < 1.4) return true;
      Bracket& bracket = brackets[column];
      (excess < 1 ? bracket.low : bracket.high) = 1;
      if (excess < 1 && bracket.high < 1.5) return true;
      double factor = bracket.low > 0 && bracket.high < infinity ? std::sqrt(bracket.low * bracket.high)
                                                                 : std::clamp(1 / excess, 0.03, 30.0);
      factor = stretch_within_limit(site.basis, column, factor);
      bracket = {bracket.low / factor, bracket.high / factor};
      return factor == 1;
    });
  }
  return probes;
}

/// Moves to the mean of the probes that face away from a wall, which is inside if the support is convex.
bool step_inside(Objective& objective, LocalNormal& site, std::span<const Probe> probes) {
  const auto beside_wall = [](const Probe& probe) { return probe.walls() == 1; };
  const auto count = static_cast<double>(std::ranges::count_if(probes, beside_wall));
  if (count == 0) return false;
  std::vector<double> x = site.x;
  for (std::size_t column = 0; column < probes.size(); ++column) {
    if (beside_wall(probes[column]))
      site.basis.add_column(column, probes[column].open_side() * fit_step / count, x);
  }
  const double value = objective.at(x);
  if (value == -infinity) return false;
  site.x = std::move(x);
  site.value = value;
  return true;
}

std::vector<Probe> calibrate_inside(Objective& objective, LocalNormal& site) {
  const std::vector<Probe> probes = calibrate(objective, site);
  return step_inside(objective, site, probes) ? calibrate(objective, site) : probes;
}

/// Returns minus the Hessian in the site's basis. An entry that a wall hides is the identity's.
std::vector<double> second_differences(Objective& objective, const LocalNormal& site,
                                       std::span<const Probe> probes) {
  const std::size_t dimension = site.x.size();
  std::vector<double> matrix(dimension * dimension);
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
  const auto bend = [](double up, double down) { return -(up + down) / (fit_step * fit_step); };
  for (std::size_t a = 0; a < dimension; ++a) {
    matrix[a * dimension + a] = probes[a].walls() == 0 ? bend(probes[a].up, probes[a].down) : 1;
    for (std::size_t b = a + 1; b < dimension; ++b) {
      if (probes[a].walls() + probes[b].walls() == 0) pairs.emplace_back(a, b);
    }
  }
  const std::vector<double> values =
      objective.around(site.x, 2 * pairs.size(), [&](std::size_t index, std::span<double> x) {
        const double step = index % 2 == 0 ? fit_step : -fit_step;
        site.basis.add_column(pairs[index / 2].first, step, x);
        site.basis.add_column(pairs[index / 2].second, step, x);
      });
  for (std::size_t index = 0; index < pairs.size(); ++index) {
    const auto [a, b] = pairs[index];
    const double both = bend(values[2 * index] - site.value, values[2 * index + 1] - site.value);
    const double entry = (both - matrix[a * dimension + a] - matrix[b * dimension + b]) / 2;
    if (std::isfinite(entry)) matrix[a * dimension + b] = std::clamp(entry, -2.0, 2.0);
  }
  return matrix;
}

/// Returns minus the Hessian from differences of gradients, if they are all finite.
std::optional<std::vector<double>> gradient_differences(Objective& objective, const LocalNormal& site) {
  if (!objective.has_gradient()) return std::nullopt;
  const std::size_t dimension = site.x.size();
  std::vector<double> gradients =
      objective.gradients_around(site.x, 2 * dimension, [&](std::size_t index, std::span<double> x) {
        site.basis.add_column(index / 2, index % 2 == 0 ? fit_step : -fit_step, x);
      });
  std::vector<double> matrix(dimension * dimension);
  for (std::size_t a = 0; a < dimension; ++a) {
    const std::span<double> fall = row_of(gradients, 2 * a + 1, dimension);
    add_scaled(row_of(gradients, 2 * a, dimension), -1, fall);
    for (std::size_t b = 0; b < dimension; ++b) {
      const double entry = site.basis.project(b, fall) / (2 * fit_step);
      if (!std::isfinite(entry)) return std::nullopt;
      matrix[std::min(a, b) * dimension + std::max(a, b)] +=
          a == b ? entry : std::clamp(entry, -2.0, 2.0) / 2;
    }
  }
  return matrix;
}

}  // namespace

std::optional<ScaledGradient> exact_gradient(Objective& objective, const LocalNormal& site) {
  if (!objective.has_gradient()) return std::nullopt;
  const std::vector<double> gradient =
      objective.gradients_around(site.x, 1, [](std::size_t, std::span<double>) {});
  ScaledGradient slopes{.stretch = std::vector(site.x.size(), 1.0)};
  for (std::size_t column = 0; column < site.x.size(); ++column)
    slopes.gradient.push_back(site.basis.project(column, gradient));
  if (!std::isfinite(dot(slopes.gradient, slopes.gradient))) return std::nullopt;
  return slopes;
}

ScaledGradient measure_gradient(Objective& objective, LocalNormal& site) {
  // Far from the mode the log density is huge, and a short step would be lost in its rounding error.
  const double step = std::max(0.03, std::sqrt(std::abs(site.value) * 1e-10));
  constexpr int max_rounds = 5;
  ScaledGradient slopes{.gradient = std::vector(site.x.size(), 0.0),
                        .stretch = std::vector(site.x.size(), 1.0)};
  std::vector<Probe> probes(site.x.size());
  std::vector<std::size_t> unsettled = all_columns(site);
  for (int round = 0; round < max_rounds && !unsettled.empty(); ++round) {
    probe(objective, site, unsettled, step, probes);
    std::erase_if(unsettled, [&](std::size_t column) {
      const Reading reading = read(probes[column], step);
      const double factor = stretch_within_limit(site.basis, column, reading.factor);
      slopes.stretch[column] *= factor;
      slopes.gradient[column] = reading.slope * factor;
      return factor > 0.1 && factor < 30;
    });
  }
  return slopes;
}

bool is_beside_wall(Objective& objective, const LocalNormal& site) {
  std::vector<Probe> probes(site.x.size());
  probe(objective, site, all_columns(site), fit_step, probes);
  return std::ranges::any_of(probes, [](const Probe& each) { return each.walls() > 0; });
}

void fit_lengths(Objective& objective, LocalNormal& site) { calibrate_inside(objective, site); }

bool fit_curvature(Objective& objective, LocalNormal& site) {
  const std::vector<Probe> probes = calibrate_inside(objective, site);
  if (!site.basis.is_dense()) return true;
  std::optional<std::vector<double>> bends = gradient_differences(objective, site);
  if (!bends) bends = second_differences(objective, site, probes);
  const Spectrum spectrum = decompose(*bends, site.x.size());
  site.basis.align(spectrum);
  for (std::size_t column = 0; column < site.x.size(); ++column) {
    stretch_within_limit(site.basis, column,
                         1 / std::sqrt(std::max(std::abs(spectrum.values[column]), 1e-4)));
  }
  // A small eigenvalue is mostly error, so each new column's length is checked against the density itself.
  calibrate(objective, site);
  return spectrum.values.front() > 0.05;
}

}  // namespace dampc::sampler
