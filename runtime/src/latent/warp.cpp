#include "latent/warp.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::latent {
namespace {

constexpr double probed_w = 4;
constexpr double probed_fall = probed_w * probed_w / 2;
constexpr int probes = 4;
constexpr double max_bend_of_warp = 3;

double log_slope(double bent) { return std::log((1 + bent * bent / 2) / std::sqrt(1 + bent * bent / 4)); }

/// Returns about how many times `step` away from the site the density has its `probed_fall`, or else `least`.
double reach_along(sampler::Objective& objective, const sampler::LocalNormal& site,
                   std::span<const double> step, double least) {
  double reach = least;
  for (int probe = 0; probe < probes; ++probe) {
    std::vector<double> x = site.x;
    sampler::add_scaled(step, reach, x);
    const double fall = std::max(site.value - objective.at(x), 0.0);
    const double factor = std::clamp(std::pow(probed_fall / fall, fall < probed_fall ? 0.75 : 0.4), 0.6, 2.0);
    reach *= factor;
    if (std::abs(factor - 1) < 0.15 || reach < least) break;
  }
  return std::max(reach, least);
}

}  // namespace

double Warp::apply(std::span<double> values) const {
  double log_jacobian = 0;
  for (std::size_t index = 0; index < axes.size(); ++index) {
    const Axis& axis = axes[index];
    const double w = values[index];
    const double bend = w < 0 ? axis.lower_bend : axis.upper_bend;
    values[index] = axis.centre + axis.scale * w * std::sqrt(1 + bend * bend * w * w / 4);
    log_jacobian += log_slope(bend * w);
  }
  return log_jacobian;
}

double Warp::undo(std::span<double> values) const {
  double log_jacobian = 0;
  for (std::size_t index = 0; index < axes.size(); ++index) {
    const Axis& axis = axes[index];
    const double y = (values[index] - axis.centre) / axis.scale;
    const double bend = y < 0 ? axis.lower_bend : axis.upper_bend;
    values[index] = y * std::sqrt(2 / (1 + std::sqrt(1 + bend * bend * y * y)));
    log_jacobian += log_slope(bend * values[index]);
  }
  return log_jacobian;
}

sampler::LocalNormal Warp::undo(sampler::LocalNormal site) const {
  undo(site.x);
  for (std::size_t index = 0; index < axes.size(); ++index)
    site.basis.stretch_row(index, 1 / axes[index].scale);
  return site;
}

// A tail may follow the line on which the other globals have their conditional means, or take those only a
// part of the way.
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
      double reach = reach_along(objective, site, together, probed_w);
      for (int halving = 0; halving < 3 && size > 1; ++halving) {
        for (std::size_t other = 0; other < size; ++other)
          together[other] = halving < 2 ? (together[other] + alone[other]) / 2 : alone[other];
        reach = reach_along(objective, site, together, reach);
      }
      (side < 0 ? axis.lower_bend : axis.upper_bend) =
          std::min(2 * std::sqrt(std::pow(reach / probed_w, 2) - 1) / probed_w, max_bend_of_warp);
    }
  }
  return warp;
}

}  // namespace dampc::latent
