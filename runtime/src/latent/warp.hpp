// A monotone map of each global, under which its tails are about those of a normal.
#pragma once

#include "approx/objective.hpp"

namespace dampc::latent {

/// The log of a scale that may be zero has an exponential tail on one side and a steep fall on the other,
/// which no mixture of a few normals follows well. A warp with no axes changes nothing.
struct Warp {
  /// x = centre + scale * w * sqrt(1 + (bend * w)^2 / 4). A steep side is left as it is, since to stretch it
  /// would make a tail that was missed longer still.
  struct Axis {
    double centre = 0;
    double scale = 1;
    double lower_bend = 0;
    double upper_bend = 0;

    void serialize(const Archive& archive) {
      archive("centre", centre, "scale", scale, "lower_bend", lower_bend, "upper_bend", upper_bend);
    }
  };
  std::vector<Axis> axes;

  /// These replace w by x, and x by w. Both return log |dx/dw|, but for a constant.
  double apply(std::span<double> values) const;
  double undo(std::span<double> values) const;
  /// Returns the normal in w that has the same curvature at the site.
  sampler::LocalNormal undo(sampler::LocalNormal site) const;

  void serialize(const Archive& archive) { archive("axes", axes); }
};

/// Bends each side so that the density has fallen at w = 4 at least as far as a standard normal's would have.
Warp learn_warp(sampler::Objective& objective, const sampler::LocalNormal& site);

}  // namespace dampc::latent
