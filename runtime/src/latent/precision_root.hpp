// A matrix T for which T T' is about the inverse of the latent effects' precision H.
#pragma once

#include "latent/normal_equations.hpp"

namespace dampc::latent {

/// With a complete factor L, T is L^-T times a stretch for each wide vector, and T T' is exact.
///
/// Otherwise H = [A B; B' C] has a dense border, and T = [R, -G K^-T; 0, K^-T] before those stretches. R is
/// L^-T for the incomplete factor of A, times stretches along its ridges. G = R R' B says how the other
/// effects answer those of the border, and K K' is the true precision along the columns of [-G; I]. So the
/// ridge between an intercept and its effects is undone at any scales, and K is as definite as H.
class PrecisionRoot {
 public:
  /// The numbers of T for one system.
  struct Factors {
    /// These are L, G in panels, and K.
    std::vector<double> sparse;
    std::vector<double> responses;
    std::vector<double> border;
    /// Each wide vector has a unit direction, and what that is stretched by, less 1.
    std::vector<double> directions;
    std::vector<double> stretches;
    /// log det T.
    double log_volume = 0;
    std::vector<double> scratch;
  };
  using System = NormalEquations::System;

  /// The equations must outlive this.
  explicit PrecisionRoot(const NormalEquations& equations);

  bool is_exact() const { return cholesky_.is_complete(); }
  /// These return the nominal seconds of `learn_ridges`, of `factor`, and of a product with T or H.
  double learning_cost() const;
  double factoring_cost() const;
  double product_cost() const;

  /// Finds the directions that an incomplete factor of this system gets wrong. They serve all later systems.
  void learn_ridges(const System& system);
  void factor(const System& system, Factors& factors) const;

  /// These replace v by T v, by T'v and by T^-1 v.
  void apply(const Factors& factors, std::span<double> v) const;
  void apply_transposed(const Factors& factors, std::span<double> v) const;
  void undo(const Factors& factors, std::span<double> v) const;
  /// Writes H v.
  void multiply(const System& system, std::span<const double> v, std::span<double> product) const;

 private:
  std::size_t sparse_size() const { return cholesky_.size(); }

  std::size_t ridge_length() const { return sparse_size() - cholesky_.first_inexact(); }
  std::size_t max_ridges() const;
  /// Returns the part of a vector in which the ridges lie, where each row has `width` numbers.
  std::span<double> inexact_part(std::span<double> v, std::size_t width = 1) const;
  void factor_sparse(const System& system, Factors& factors) const;
  void factor_border(const System& system, Factors& factors) const;
  /// Adds a multiple of G times the border's part of v to the rest of v.
  void add_responses(const Factors& factors, double weight, std::span<double> v) const;

  const NormalEquations& equations_;
  const SparseCholesky& cholesky_;
  SparseCholesky border_;
  /// The ridges are orthonormal. Each has what it is stretched by, less 1.
  std::vector<double> ridges_;
  std::vector<double> ridge_stretches_;
};

}  // namespace dampc::latent
