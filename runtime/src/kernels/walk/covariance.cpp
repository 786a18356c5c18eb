#include "kernels/walk/covariance.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace dampc::sampler {
namespace {

using Windows = std::vector<std::vector<double>>;

/// Centres each chain on its own mean, so that chains in different modes do not stretch the proposal.
std::vector<double> pool_deviations(const Windows& chains, std::size_t dimension) {
  std::vector<double> pooled;
  for (const std::vector<double>& rows : chains) {
    const double weight = static_cast<double>(dimension) / static_cast<double>(rows.size());
    std::vector<double> mean(dimension);
    for (std::size_t index = 0; index < rows.size(); ++index) mean[index % dimension] += weight * rows[index];
    for (std::size_t index = 0; index < rows.size(); ++index)
      pooled.push_back(rows[index] - mean[index % dimension]);
  }
  return pooled;
}

/// Returns the covariance's spectrum, or for a diagonal basis the variances in the coordinates' order.
Spectrum spectrum_of(const Windows& chains, const CovarianceFactor& basis) {
  const std::size_t dimension = basis.dimension();
  const std::vector<double> rows = pool_deviations(chains, dimension);
  Spectrum spectrum{.values = std::vector<double>(dimension)};
  if (basis.is_dense()) {
    spectrum = decompose(sum_of_squares(rows, dimension), dimension);
  } else {
    for (std::size_t index = 0; index < rows.size(); ++index)
      spectrum.values[index % dimension] += rows[index] * rows[index];
  }
  for (double& value : spectrum.values)
    value *= static_cast<double>(dimension) / static_cast<double>(rows.size());
  return spectrum;
}

/// Overwrites the chains with autoregressions of unit variance, which travel `distance` a coordinate and row.
void simulate(Windows& chains, std::size_t dimension, double distance, RandomStream random) {
  const double memory = std::exp(-distance / 2);
  const double novelty = std::sqrt(-std::expm1(-distance));
  for (std::vector<double>& rows : chains) {
    random.fill_normal(rows);
    for (std::size_t index = dimension; index < rows.size(); ++index) {
      rows[index] = memory * rows[index - dimension] + novelty * rows[index];
    }
  }
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return std::sqrt(values[values.size() / 2] * values[(values.size() - 1) / 2]);
}

/// Returns each value over the reference's value of the same rank, times `level`.
std::vector<double> ratios_by_rank(const std::vector<double>& values, std::vector<double> reference,
                                   double level) {
  std::vector<std::size_t> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t index) { return values[index]; });
  std::ranges::sort(reference);
  std::vector<double> ratios(values.size());
  for (std::size_t rank = 0; rank < order.size(); ++rank) {
    ratios[order[rank]] = std::max(values[order[rank]] / (level * reference[rank]), 1e-12);
  }
  return ratios;
}

/// Returns the part of `ratio` that stands out from the noise, and never more than the plain estimate says.
double believe(double ratio, double plain, double noise) {
  const double log_ratio = std::log(ratio);
  if (std::abs(log_ratio) <= noise) return 1;
  const double factor = std::exp(log_ratio - noise * noise / log_ratio);
  return std::clamp(factor, std::clamp(plain, 1e-4, 1.0), std::clamp(plain, 1.0, 1e4));
}

}  // namespace

Refinement refine_covariance(const CovarianceFactor& basis, Windows chains, const MoveCounts& moves,
                             double level, RandomKey key, std::int64_t step) {
  const std::size_t dimension = basis.dimension();
  const std::size_t row_count = chains.size() * chains.front().size() / dimension;
  const auto rows = static_cast<double>(row_count);
  const auto accepted = static_cast<double>(moves.accepted);
  const double least = 20 + (basis.is_dense() ? 3 * static_cast<double>(dimension) : 0);
  Refinement refinement{.level = level};
  if (std::min(rows, accepted) < least || chains.front().size() < 10 * dimension) return refinement;

  for (std::vector<double>& draws : chains) {
    for (std::size_t start = 0; start < draws.size(); start += dimension) {
      basis.solve(std::span(draws).subspan(start, dimension));
    }
  }
  Spectrum spectrum = spectrum_of(chains, basis);
  if (!std::ranges::all_of(spectrum.values, [](double value) { return std::isfinite(value); }) ||
      !(median(spectrum.values) > 0)) {
    return refinement;
  }

  // How slow the chains are depends on the level, which is itself read from the comparison.
  const double distance = moves.distance / static_cast<double>(dimension);
  std::vector<double> ratios;
  for (int round = 0; round < 4; ++round) {
    simulate(chains, dimension, distance / (level * rows), RandomStream(key, Purpose::Reference, step));
    ratios = ratios_by_rank(spectrum.values, spectrum_of(chains, basis).values, level);
    const double shift = median(ratios);
    if (!std::isfinite(shift)) return refinement;
    level *= shift;
    for (double& ratio : ratios) ratio /= shift;
    if (std::abs(std::log(shift)) < 0.15) break;
  }

  const double effective_draws = std::min({distance / (2 * level), accepted / 2, rows});
  const double noise = std::clamp(3.5 / std::sqrt(effective_draws), 0.05, 0.7);
  for (std::size_t axis = 0; axis < dimension; ++axis) {
    spectrum.values[axis] = believe(ratios[axis], spectrum.values[axis] / level, noise);
  }
  return {.level = level, .effective_draws = effective_draws, .correction = std::move(spectrum)};
}

}  // namespace dampc::sampler
