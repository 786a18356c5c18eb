// The change of variables u = m(t) + T(t) z, under which the latent effects u are about standard normal
// whatever the globals t are.
#pragma once

#include "core/covariance_factor.hpp"
#include "latent/expansion.hpp"
#include "latent/precision_root.hpp"

namespace dampc::latent {

/// The normal of the latent effects at some values of the globals.
struct Conditional {
  /// A position with those globals.
  std::vector<double> position;
  std::vector<double> mean;
  NormalEquations::System system;
  PrecisionRoot::Factors factors;
  std::vector<double> scratch;
  std::vector<double> sums;
};

/// The map is invertible and a fixed function of the globals, which is all that exactness needs. Where the
/// quadratics are poor, it is only slow. Its const functions may run in several threads at once.
class Whitening {
 public:
  /// Returns null if the equations would be too large.
  static std::unique_ptr<Whitening> make(Structure structure);

  const Structure& structure() const { return structure_; }
  std::size_t size() const { return structure_.latents.size(); }
  bool is_complete() const { return root_->is_exact(); }
  /// These return the nominal seconds of `expand`, of `condition`, and of `place` or `pull`.
  double expanding_cost(std::size_t positions) const;
  double conditioning_cost() const;
  double mapping_cost() const;

  /// Makes the map anew from the density's expansions at these positions, and forgets all earlier ones.
  /// Returns false if it is not finite at the first of them.
  bool expand(std::span<const std::vector<double>> positions);

  /// Lets the map follow the globals, by interpolating between the ends of each column of a triangular basis.
  /// If `expand` had several positions, the quadratics are made anew there from the same z. `expand` undoes
  /// this.
  void follow(std::span<const std::vector<double>> positions, const sampler::CovarianceFactor& basis);

  /// Returns the globals at an end. Each column has two, of which the lower comes first.
  std::vector<double> end_of(const sampler::CovarianceFactor& basis, std::size_t end) const;
  /// Keeps the central quadratics on the way to that end.
  void forget_end(std::size_t end);

  /// Where the normal is not finite, that of the first position of `expand` takes its place.
  void condition(std::span<const double> globals, Conditional& normal) const;
  /// Writes the position for z, and returns log |dx/dz|, which is -Inf if the position would be out of
  /// bounds. An empty z gives the mean, moved inside the bounds.
  double place(Conditional& normal, std::span<const double> z, std::span<double> x) const;
  /// Writes the gradient in z of the log density with that Jacobian, given its gradient in x.
  void pull(const Conditional& normal, std::span<const double> x, std::span<const double> gradient,
            std::span<double> force) const;
  /// Writes the z of a position.
  void whiten(const Conditional& normal, std::span<const double> x, std::span<double> z) const;
  std::vector<double> globals_of(std::span<const double> x) const;
  /// Returns whether nothing pins down some combination of the effects, at the first position of `expand`.
  bool has_flat_direction() const;
  /// Returns the standard deviation of each coordinate given all the others, at the first position of
  /// `expand`.
  /// A global has 1.
  std::vector<double> conditional_scales() const;

 private:
  explicit Whitening(Structure structure) : structure_(std::move(structure)), expansion_(structure_) {}
  std::vector<double> reference_diagonal() const;

  bool solve(Conditional& normal) const;
  std::vector<double> sums_of(std::span<const std::vector<double>> positions);
  /// Adds the changes for the normal's globals, given those at the ends of the basis.
  void interpolate(const std::vector<std::vector<double>>& changes, const Conditional& normal,
                   std::span<double> values) const;
  void iterate(Conditional& normal) const;

  Structure structure_;
  Expansion expansion_;
  std::unique_ptr<NormalEquations> equations_;
  std::optional<PrecisionRoot> root_;
  /// Each place in the order of elimination has its coordinate, and each interval its place.
  std::vector<std::size_t> coordinates_;
  std::vector<std::size_t> interval_places_;
  Conditional reference_;
  /// These are the sums of the equations at the reference, and their changes at the lower and upper end of
  /// each column of the basis.
  std::vector<double> sums_;
  std::vector<std::vector<double>> changes_;
  /// These changes of the mean give conjugate gradients their start.
  std::vector<std::vector<double>> drifts_;
  sampler::CovarianceFactor basis_;
};

}  // namespace dampc::latent
