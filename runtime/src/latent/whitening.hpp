// The change of variables u = m(t) + T(t) z, under which the latent effects u are about standard normal
// whatever the globals t are.
#pragma once

#include "core/covariance_factor.hpp"
#include "latent/expansion.hpp"
#include "latent/normal_equations.hpp"

namespace dampc::latent {

/// The normal of the latent effects at some values of the globals. T is L^-T times a few stretches.
struct Conditional {
  /// A position with those globals.
  std::vector<double> position;
  std::vector<double> mean;
  /// This has been factored, and its wide vectors have become the directions of stretches.
  NormalEquations::System system;
  std::vector<double> stretches;
  /// This is the factored precision among the ridges.
  std::vector<double> among_ridges;
  /// If the factor is incomplete, this is the system from before it was factored.
  NormalEquations::System plain;
  /// log det T.
  double log_volume = 0;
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
  bool is_complete() const { return equations_->cholesky().is_complete(); }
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
  /// Writes the system at the reference, which is not factored, and returns its diagonal.
  std::vector<double> assemble_reference(NormalEquations::System& system) const;
  void factor(Conditional& normal) const;
  bool solve(Conditional& normal) const;
  std::vector<double> sums_of(std::span<const std::vector<double>> positions);
  /// Adds the changes for the normal's globals, given those at the ends of the basis.
  void interpolate(const std::vector<std::vector<double>>& changes, const Conditional& normal,
                   std::span<double> values) const;
  void iterate(Conditional& normal) const;
  void learn_ridges();
  std::vector<double> precision_among_ridges(Conditional normal) const;
  /// Replaces the part of v along the ridges by what one of the factor's operations makes of it.
  using Operation = void (SparseCholesky::*)(std::span<const double>, std::span<double>) const;
  void along_ridges(const Conditional& normal, Operation operation, std::span<double> v) const;
  /// These replace v by T v and by T'v, and write H v.
  void apply(const Conditional& normal, std::span<double> v) const;
  void apply_transposed(const Conditional& normal, std::span<double> v) const;
  void multiply(const NormalEquations::System& system, std::span<const double> v,
                std::span<double> product) const;

  Structure structure_;
  Expansion expansion_;
  std::unique_ptr<NormalEquations> equations_;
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
  /// An incomplete factor gets these orthonormal directions wrong, so they have a dense factor of their own.
  std::vector<double> ridges_;
  std::optional<SparseCholesky> ridge_cholesky_;
  /// This is the precision among them at the reference, with its changes at the ends of the basis.
  std::vector<double> ridge_precision_;
  std::vector<std::vector<double>> ridge_changes_;
};

}  // namespace dampc::latent
