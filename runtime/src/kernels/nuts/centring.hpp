// Partial centring: a change of variables that scales some coordinates by functions of others.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/archive.hpp"

namespace dampc::sampler {

/// Maps each child x to y = centre + (x - centre) f, with f^2 = (1 - w + w e^t) / (1 - d + d e^t), where t is
/// linear in some parents. With no damping d, that is the form of an effect's conditional precision, as its
/// prior's plus its data's, whether it is written centred or not. The damping serves a scale that levels off,
/// as under a slab or an upper bound. So y has about the same scale wherever the parents are.
///
/// No parent is a child, so the map is undone in one pass, and its Jacobian is the product of the factors.
struct Centring {
  /// The children that share an exponent, t = offset + sum(powers * parents).
  struct Family {
    std::vector<std::size_t> parents;
    std::vector<double> powers;
    double offset = 0;
    std::vector<std::size_t> children;
    std::vector<double> centres;
    std::vector<double> weights;
    std::vector<double> dampings;

    void serialize(const Archive& archive) {
      archive("parents", parents, "powers", powers, "offset", offset, "children", children, "centres",
              centres, "weights", weights, "dampings", dampings);
    }
  };

  /// The factors at one point, family after family.
  struct Factors {
    std::vector<double> values;
    std::vector<double> inverses;
    /// These are the derivatives of log f by t.
    std::vector<double> rates;
    double log_jacobian = 0;
  };

  std::vector<Family> families;

  bool empty() const { return families.empty(); }
  std::size_t child_count() const;
  /// Returns the nominal seconds that it adds to a leapfrog step.
  double cost() const;

  /// The point may be x or y, since they have the same parents.
  void find_factors(std::span<const double> point, Factors& factors) const;
  /// Turns x into y, and back.
  void apply(const Factors& factors, std::span<double> x) const;
  void undo(const Factors& factors, std::span<double> y) const;
  /// Turns the gradient of x's log density into that of y's.
  void pull(const Factors& factors, std::span<const double> x, std::span<double> gradient) const;

  void serialize(const Archive& archive) { archive("families", families); }
  /// Returns whether a centring that was read back is sound in this dimension.
  bool suits(std::size_t dimension) const;
};

}  // namespace dampc::sampler
