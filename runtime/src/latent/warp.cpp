#include "latent/warp.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::latent {
namespace {

constexpr double probed_w = 3;
constexpr double probed_fall = probed_w * probed_w / 2;
constexpr int probes = 3;
/// A log that is bent more would put all of a wall's far side beyond the reach of a normal.
constexpr double min_bend = -0.6;
constexpr double max_bend_of_warp = 3;

double bent(double w, double bend) { return bend >= 0 ? w + bend * w * w / 2 : -std::log1p(-bend * w) / bend; }

double straightened(double y, double bend) {
  return bend >= 0 ? 2 * y / (1 + std::sqrt(1 + 2 * bend * y)) : -std::expm1(-bend * y) / bend;
}

double log_slope(double w, double bend) { return std::copysign(std::log1p(std::abs(bend) * w), bend); }

/// Returns about how many times `step` away from the site the density has its `probed_fall`.
double reach_along(sampler::Objective& objective, const sampler::LocalNormal& site, std::span<const double> step) {
  double reach = probed_w;
  for (int probe = 0; probe < probes; ++probe) {
    std::vector<double> x = site.x;
    sampler::add_scaled(step, reach, x);
    const double fall = std::max(site.value - objective.at(x), 0.0);
    const double factor = std::clamp(std::pow(probed_fall / fall, fall < probed_fall ? 0.75 : 0.4), 0.6, 2.0);
    reach *= factor;
    if (std::abs(factor - 1) < 0.15) break;
  }
  return reach;
}

double bend_for(double reach) {
  double low = min_bend;
  double high = max_bend_of_warp;
  while (high - low > 1e-3) (bent(probed_w, (low + high) / 2) < reach ? low : high) = (low + high) / 2;
  return low;
}

}  // namespace

double Warp::apply(std::span<double> values) const {
  double log_jacobian = 0;
  for (std::size_t index = 0; index < axes.size(); ++index) {
    const Axis& axis = axes[index];
    const double w = values[index];
    const double bend = w < 0 ? axis.lower_bend : axis.upper_bend;
    values[index] = axis.centre + axis.scale * std::copysign(bent(std::abs(w), bend), w);
    log_jacobian += log_slope(std::abs(w), bend);
  }
  return log_jacobian;
}

double Warp::undo(std::span<double> values) const {
  double log_jacobian = 0;
  for (std::size_t index = 0; index < axes.size(); ++index) {
    const Axis& axis = axes[index];
    const double y = (values[index] - axis.centre) / axis.scale;
    const double bend = y < 0 ? axis.lower_bend : axis.upper_bend;
    values[index] = std::copysign(straightened(std::abs(y), bend), y);
    log_jacobian += log_slope(std::abs(values[index]), bend);
  }
  return log_jacobian;
}

sampler::LocalNormal Warp::undo(sampler::LocalNormal site) const {
  undo(site.x);
  for (std::size_t index = 0; index < axes.size(); ++index) site.basis.stretch_row(index, 1 / axes[index].scale);
  return site;
}

// A tail may follow the line on which the other globals have their conditional means, or leave those alone.
Warp learn_warp(sampler::Objective& objective, const sampler::LocalNormal& site) {
  const std::size_t size = site.x.size();
  const std::vector<double> variances = site.basis.variances();
  Warp warp;
  for (std::size_t index = 0; index < size; ++index) {
    Warp::Axis& axis = warp.axes.emplace_back(Warp::Axis{site.x[index], std::sqrt(variances[index])});
    for (const double side : {-1, 1}) {
      std::vector<double> alone(size);
      alone[index] = side * axis.scale;
      std::vector<double> together(size);
      for (std::size_t column = 0; column < size; ++column)
        site.basis.add_column(column, site.basis.project(column, alone) / variances[index], together);
      const double reach = reach_along(objective, site, together);
      (side < 0 ? axis.lower_bend : axis.upper_bend) =
          bend_for(size > 1 && reach > probed_w ? std::max(reach, reach_along(objective, site, alone)) : reach);
    }
  }
  return warp;
}

}  // namespace dampc::latent
