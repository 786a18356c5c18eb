#include "kernels/emulator/global_moves.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>

#include "approx/fitting.hpp"
#include "approx/patch_fit.hpp"
#include "diagnostics/weights.hpp"
#include "kernels/nuts/cloud.hpp"

namespace dampc::sampler {
namespace {

constexpr int max_cuts = 3;
constexpr std::size_t max_fitted_dimension = 30;
constexpr double fitting_seconds = 1;
constexpr double patching_seconds = 0.3;
constexpr int patching_rounds = 2;
constexpr double min_fit_efficiency = 0.03;

Component moments_of(std::span<const double> rows, std::size_t dimension) {
  const auto count = static_cast<double>(rows.size()) / static_cast<double>(dimension);
  Component moments{.mean = std::vector<double>(dimension), .basis = CovarianceFactor(dimension)};
  for (std::size_t row = 0; row < rows.size() / dimension; ++row)
    add_scaled(row_of(rows, row, dimension), 1 / count, moments.mean);
  std::vector<double> z(rows.begin(), rows.end());
  for (std::size_t index = 0; index < dimension; ++index) {
    double squares = 1e-300;
    for (std::size_t place = index; place < z.size(); place += dimension)
      squares += std::pow(z[place] -= moments.mean[index], 2);
    moments.basis.stretch(index, std::sqrt(squares / count));
    for (std::size_t place = index; place < z.size(); place += dimension) z[place] /= std::sqrt(squares);
  }
  if (!moments.basis.is_dense() || count < 3 * static_cast<double>(dimension)) return moments;
  Spectrum spectrum = decompose(sum_of_squares(z, dimension), dimension);
  for (double& value : spectrum.values) value = std::max(value, 1e-12);
  moments.basis.correct(spectrum);
  return moments;
}

/// Adds normals for the draws, which are cut in two, and again, wherever that describes them clearly better.
void add_components(std::span<const double> rows, std::size_t dimension, double weight, int cuts, Fit& fit) {
  Component whole = moments_of(rows, dimension);
  whole.weight = weight;
  const std::size_t count = rows.size() / dimension;
  const std::size_t least = 8 * dimension + 20;
  // A cut costs the entropy of the choice of side, and must also gain more than fitting the noise would.
  double best_gain = 0.1 + static_cast<double>(dimension * dimension) / static_cast<double>(2 * count);
  std::array<std::vector<double>, 2> best;
  for (std::size_t index = 0; index < dimension && cuts > 0 && count >= 2 * least; ++index) {
    std::array<std::vector<double>, 2> sides;
    for (std::size_t row = 0; row < count; ++row) {
      const std::span<const double> x = row_of(rows, row, dimension);
      std::ranges::copy(x, std::back_inserter(sides[x[index] < whole.mean[index] ? 0 : 1]));
    }
    double gain = whole.basis.log_volume();
    for (const std::vector<double>& side : sides) {
      const double share = static_cast<double>(side.size()) / static_cast<double>(rows.size());
      gain += side.size() < least * dimension
                  ? -infinity
                  : share * (std::log(share) - moments_of(side, dimension).basis.log_volume());
    }
    if (gain > best_gain) std::tie(best_gain, best) = std::pair(gain, std::move(sides));
  }
  if (best[0].empty()) return fit.components.push_back(std::move(whole));
  for (const std::vector<double>& side : best)
    add_components(side, dimension,
                   weight * static_cast<double>(side.size()) / static_cast<double>(rows.size()), cuts - 1,
                   fit);
}

/// A trial seldom draws in a thin arm. A second one draws from the patches, and so sees further along it.
TriedFit fit_and_patch(Objective& objective, Fit start, std::uint64_t seed) {
  const double budget = std::max(fitting_seconds, 2000 * objective.cost());
  TriedFit tried{.fit = std::move(start)};
  for (int round = 1; round <= patching_rounds; ++round) {
    tried = refine_fit(objective, std::move(tried.fit), budget / round, seed, -round);
    const std::size_t components = tried.fit.components.size();
    patch_fit(objective, tried, patching_seconds);
    if (tried.fit.components.size() == components) break;
  }
  return tried;
}

/// One draw in an arm can make the weights look useless, though the fit serves everywhere else. Their square
/// roots are robust to that, and the two figures agree if the log weights are normal.
double bulk_efficiency(const TriedFit& tried) {
  return std::max(tried.report.efficiency, std::pow(efficiency_of(tried.sample.log_weights, 0.5), 4));
}

}  // namespace

int transitions_for_global_moves(std::size_t dimension) {
  return dimension <= max_fitted_dimension ? 250 : 50;
}

CovarianceFactor add_global_moves(const RunContext& context, const EmulatedDensity& density,
                                  std::span<const NutsWindow> windows, Subchain& subchain) {
  const std::size_t dimension = density.info().dimension;
  std::vector<Cloud> clouds;
  std::vector<std::vector<double>> rows;
  for (const NutsWindow& window : windows) {
    const Cloud cloud(window);
    const std::size_t home =
        std::ranges::find_if(clouds, [&](const Cloud& other) { return other.overlaps(cloud); }) -
        clouds.begin();
    home == clouds.size() ? clouds.push_back(cloud) : clouds[home].add(cloud);
    rows.resize(clouds.size());
    rows[home].insert(rows[home].end(), window.positions.begin(), window.positions.end());
  }
  Fit start;
  for (const std::vector<double>& own : rows)
    add_components(own, dimension, 1 / static_cast<double>(rows.size()), max_cuts, start);
  CovarianceFactor shape = moments_of(rows[0], dimension).basis;
  if (dimension <= max_fitted_dimension) {
    Objective objective({density, context.options, context.team, context.monitor});
    TriedFit tried = fit_and_patch(objective, std::move(start), context.options.seed);
    const double efficiency = bulk_efficiency(tried);
    if (efficiency > min_fit_efficiency) {
      for (const Component& component : tried.fit.components) {
        if (tried.fit.components.size() > 1) subchain.other_metrics.push_back(dense_metric(component.basis));
      }
      subchain.fit = std::move(tried.fit);
      subchain.fit_proposals = static_cast<int>(std::min(6 / efficiency, 40.0));
    }
  }
  std::vector<const Cloud*> regions;
  regions.reserve(clouds.size());
  for (const Cloud& cloud : clouds) regions.push_back(&cloud);
  if (!subchain.fit && clouds.size() > 1) subchain.jumps = jumps_between(regions);
  return shape;
}

}  // namespace dampc::sampler
