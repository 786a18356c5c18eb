#include "kernels/nuts/metric.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace dampc::sampler {
namespace {

/// The columns are orthogonal, so they can be applied a few at a time, whose products need not wait in turn.
void stretch(const Metric& metric, std::span<double> vector) {
  std::array<double, 4> parts{};
  for (std::size_t first = 0; first < metric.stretches.size(); first += parts.size()) {
    const std::size_t count = std::min(parts.size(), metric.stretches.size() - first);
    const auto direction = [&](std::size_t part) {
      return row_of(metric.directions, first + part, vector.size());
    };
    for (std::size_t part = 0; part < count; ++part) parts[part] = dot(direction(part), vector);
    for (std::size_t part = 0; part < count; ++part)
      add_scaled(direction(part), metric.stretches[first + part] * parts[part], vector);
  }
}

}  // namespace

double Metric::cost() const {
  return 0.6e-9 * static_cast<double>(2 * dimension() + dense.size() + 2 * directions.size()) +
         centring.cost();
}

void Metric::drift(std::span<const double> from, std::span<const double> momentum, double step,
                   std::span<double> to, std::span<double> scratch) const {
  const std::size_t count = dimension();
  if (!dense.empty()) {
    if (to.data() != from.data()) std::ranges::copy(from, to.begin());
    for (std::size_t column = 0; column < count; ++column)
      add_scaled(row_of(dense, column, count), step * momentum[column], to);
    return;
  }
  if (!stretches.empty()) {
    std::ranges::copy(momentum, scratch.begin());
    stretch(*this, scratch);
    momentum = scratch;
  }
#pragma omp simd
  for (std::size_t index = 0; index < count; ++index)
    to[index] = from[index] + step * scales[index] * momentum[index];
}

void Metric::pull(std::span<const double> gradient, std::span<double> force) const {
  const std::size_t count = dimension();
  if (!dense.empty()) {
    for (std::size_t column = 0; column < count; ++column)
      force[column] = dot(row_of(dense, column, count), gradient);
    return;
  }
#pragma omp simd
  for (std::size_t index = 0; index < count; ++index) force[index] = scales[index] * gradient[index];
  stretch(*this, force);
}

Metric dense_metric(const CovarianceFactor& basis) {
  const std::size_t count = basis.dimension();
  Metric metric{.scales = std::vector<double>(count), .dense = std::vector<double>(count * count)};
  for (std::size_t column = 0; column < count; ++column) {
    const std::span<double> entries = row_of(metric.dense, column, count);
    basis.add_column(column, 1, entries);
    for (std::size_t row = 0; row < count; ++row)
      metric.scales[row] = std::hypot(metric.scales[row], entries[row]);
  }
  return metric;
}

std::vector<double> Metric::variances() const {
  const std::size_t count = dimension();
  std::vector<double> sums(count);
  for (std::size_t index = 0; index < dense.size(); ++index)
    sums[index % count] += dense[index] * dense[index];
  for (std::size_t row = 0; row < count && dense.empty(); ++row) {
    double gain = 1;
    for (std::size_t column = 0; column < stretches.size(); ++column)
      gain += stretches[column] * (2 + stretches[column]) * std::pow(directions[column * count + row], 2);
    sums[row] = gain * scales[row] * scales[row];
  }
  return sums;
}

}  // namespace dampc::sampler
