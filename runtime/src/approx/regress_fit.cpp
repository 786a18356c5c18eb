#include "approx/regress_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dampc::sampler {
namespace {

constexpr int regression_rounds = 4;
constexpr int backfitting_passes = 4;
/// A draw whose log weight is lower than the median by more than this many interquartile ranges is raised.
constexpr double lowest_in_ranges = 3;
/// The rounds end when one gains less than this in mean log weight.
constexpr double min_regression_gain = 0.15;

/// The log weight is about g'z + (z'Az - tr A) / 2 and a constant. A is whole, and stored by column.
struct Quadratic {
  std::vector<double> g;
  std::vector<double> a;
};

// The terms are orthogonal under the normal, so a few projections of the residuals come near least squares.
Quadratic regress(std::span<const double> draws, std::vector<double> residuals) {
  const std::size_t size = draws.size() / residuals.size();
  const auto count = static_cast<double>(residuals.size());
  Quadratic sum{std::vector<double>(size), std::vector<double>(size * size)};
  std::vector<double> changes(residuals.size());
  const auto centre = [&](std::vector<double>& values) {
    const double mean = std::reduce(values.begin(), values.end()) / count;
    for (double& value : values) value -= mean;
  };
  centre(residuals);
  for (int pass = 0; pass < backfitting_passes; ++pass) {
    Quadratic step{std::vector<double>(size), std::vector<double>(size * size)};
    for (std::size_t draw = 0; draw < residuals.size(); ++draw) {
      const std::span<const double> z = row_of(draws, draw, size);
      add_scaled(z, residuals[draw] / count, step.g);
      for (std::size_t column = 0; column < size; ++column)
        add_scaled(z, z[column] * residuals[draw] / count, row_of(step.a, column, size));
    }
    for (std::size_t draw = 0; draw < residuals.size(); ++draw) {
      const std::span<const double> z = row_of(draws, draw, size);
      changes[draw] = dot(step.g, z);
      for (std::size_t column = 0; column < size; ++column)
        changes[draw] += z[column] * dot(row_of(step.a, column, size), z) / 2;
    }
    centre(changes);
    if (!(dot(changes, changes) > 0)) break;
    const double length = dot(changes, residuals) / dot(changes, changes);
    add_scaled(changes, -length, residuals);
    add_scaled(step.g, length, sum.g);
    add_scaled(step.a, length, sum.a);
  }
  return sum;
}

}  // namespace

LocalNormal regress_normal(Objective& objective, LocalNormal normal, std::uint64_t seed) {
  const std::size_t size = normal.x.size();
  const std::size_t count = 100 + 2 * size * size;
  std::vector<double> draws(count * size);
  for (int round = 0; round < regression_rounds; ++round) {
    RandomStream({seed, 0}, Purpose::Trial, -1 - round).fill_normal(draws);
    std::vector<double> log_weights =
        objective.around(normal.x, count, [&](std::size_t draw, std::span<double> x) {
          normal.basis.add_product(row_of(draws, draw, size), x);
        });
    for (std::size_t draw = 0; draw < count; ++draw)
      log_weights[draw] += dot(row_of(draws, draw, size), row_of(draws, draw, size)) / 2;
    std::vector<double> sorted = log_weights;
    std::ranges::sort(sorted);
    const double floor = sorted[count / 2] - lowest_in_ranges * (sorted[3 * count / 4] - sorted[count / 4]);
    if (!std::isfinite(floor)) break;
    for (double& value : log_weights) value = std::max(value, floor);

    const Quadratic quadratic = regress(draws, std::move(log_weights));
    Spectrum spectrum = decompose(quadratic.a, size);
    std::vector<double> shift(size);
    for (std::size_t axis = 0; axis < size; ++axis) {
      const double variance = spectrum.values[axis] = 1 / std::clamp(1 - spectrum.values[axis], 0.5, 4.0);
      const std::span<const double> direction = row_of(spectrum.vectors, axis, size);
      add_scaled(direction, variance * dot(direction, quadratic.g), shift);
    }
    normal.basis.add_product(shift, normal.x);
    normal.basis.correct(spectrum);
    if (dot(shift, quadratic.g) / 2 < min_regression_gain) break;
  }
  return normal;
}

}  // namespace dampc::sampler
