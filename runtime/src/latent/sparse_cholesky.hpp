// Cholesky factors of many matrices with one sparse pattern.
#pragma once

#include <span>

#include "latent/ordering.hpp"

namespace dampc::latent {

/// The class holds the pattern, and callers hold the values: the lower triangle by column, with room for the
/// fill. Unlike a library's factorisation this always gives an invertible factor, and drops the fill where
/// that would be too much, as for large crossed effects.
class SparseCholesky {
 public:
  /// Adds the fill to a pattern in the order of elimination. Returns false, with the work half done, if the
  /// factor would take more multiplications than `max_work`.
  static bool add_fill(Pattern& pattern, double max_work);
  /// A factor is complete if the pattern has its fill, and otherwise has no entries but the matrix's own.
  SparseCholesky(Pattern pattern, bool is_complete);

  std::size_t size() const { return starts_.size() - 1; }
  std::size_t entries() const { return rows_.size(); }
  bool is_complete() const { return is_complete_; }
  /// Returns the first row in which fill was dropped. L^-1 H L^-T is the identity in the earlier ones.
  std::size_t first_inexact() const { return first_inexact_; }
  /// Returns where an entry of the pattern or the diagonal lies among the values.
  std::size_t place_of(std::uint32_t row, std::uint32_t column) const;
  /// These return the nominal seconds of a factorisation, and of a solve or a product.
  double factor_cost() const { return factor_cost_; }
  double solve_cost() const {
    return 0.8e-9 * static_cast<double>(entries()) + 3e-9 * static_cast<double>(size());
  }

  /// Replaces the matrix by its factor L, with the reciprocals of the diagonal, and returns log det L. A
  /// pivot that is not positive is replaced. `scratch` has a number for each row.
  double factor(std::span<double> values, std::span<double> scratch) const;
  /// These replace x by L^-1 x, by L^-T x, and by L'x.
  void solve(std::span<const double> factor, std::span<double> x) const;
  void solve_transposed(std::span<const double> factor, std::span<double> x) const;
  void multiply_transposed(std::span<const double> factor, std::span<double> x) const;
  /// Writes the product of a matrix, which has not been factored, with x.
  void multiply(std::span<const double> matrix, std::span<const double> x, std::span<double> product) const;

  /// These do the two solves for each column of a panel.
  void solve_panel(std::span<const double> factor, std::span<double> panel) const;
  void solve_panel_transposed(std::span<const double> factor, std::span<double> panel) const;
  /// Writes U X - Y, where U + U' is the matrix and U is upper triangular.
  void multiply_panel_by_half(std::span<const double> matrix, std::span<const double> x,
                              std::span<const double> y, std::span<double> product) const;

 private:
  /// An earlier column has an entry at `place` in the row of the column that is being computed.
  struct Source {
    std::uint32_t place;
    /// The entries from `run` up to `end` are in consecutive rows.
    std::uint32_t run;
    std::uint32_t end;
    /// This and the next three have the same consecutive rows and no others, and are taken together.
    bool leads_four = false;
  };
  /// An incomplete factor takes the product of two entries from a third.
  struct Update {
    std::uint32_t target;
    std::uint32_t left;
    std::uint32_t right;
  };

  void plan_sources();
  void plan_updates();
  void update_column(std::size_t column, double* values, double* scratch) const;

  std::vector<std::uint32_t> starts_;
  std::vector<std::uint32_t> rows_;
  /// Each column has the place from which its rows are consecutive.
  std::vector<std::uint32_t> runs_;
  bool is_complete_;
  std::size_t first_inexact_;
  double factor_cost_ = 0;
  /// The sources, or the updates, of a column begin here.
  std::vector<std::size_t> first_steps_;
  std::vector<Source> sources_;
  std::vector<Update> updates_;
};

}  // namespace dampc::latent
