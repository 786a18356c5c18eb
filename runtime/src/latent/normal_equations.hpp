// The precision H and the vector b of the normal that a structure's quadratics give the latent effects.
#pragma once

#include <memory>

#include "latent/sparse_cholesky.hpp"
#include "latent/structure.hpp"

namespace dampc::latent {

/// The sums over rows are made once, for each pair of symbols, so the equations for new globals take time in
/// proportion to the entries of H and not to the data. Vectors are in the order of elimination.
class NormalEquations {
 public:
  /// The equations at some values of the globals.
  struct System {
    /// This holds H without its wide parts, and then b. H is a sparse block, as a SparseCholesky holds it,
    /// and then the panels of its border.
    std::vector<double> values;
    /// Each of these vectors v adds v v' to H. A sum over many effects would otherwise make H dense.
    std::vector<double> wide;
    std::vector<double> nodes;
  };

  /// Returns null if the sums would take too long. The structure must outlive the result.
  static std::unique_ptr<NormalEquations> make(const Structure& structure);

  std::size_t size() const { return places_.size(); }
  /// Returns the pattern of H without its border. Only an incomplete factor has a border.
  const SparseCholesky& cholesky() const { return *cholesky_; }
  /// Returns where an entry of the lower triangle of H lies among a System's values.
  std::size_t place_of(std::uint32_t row, std::uint32_t column) const;
  /// Returns some rows of the border's lower triangle, as the columns of a panel.
  std::span<const double> panel_of(const System& system, std::size_t panel) const;
  /// Returns b.
  std::span<const double> vector_of(const System& system) const {
    return std::span(system.values).last(size());
  }
  /// Returns the place of each latent effect in the order of elimination.
  std::span<const std::uint32_t> places() const { return places_; }
  std::size_t wide_count() const { return wide_.size(); }
  /// These return the nominal seconds of `sum_rows` and of `assemble`.
  double summing_cost() const { return 1.5e-9 * pairs_; }
  double assembling_cost() const;

  /// Returns the sums for the structure's present slopes and curvatures. They are linear in those.
  std::vector<double> sum_rows() const;
  /// Only the globals of the position are read.
  void assemble(std::span<const double> position, std::span<const double> sums, System& system) const;

 private:
  /// This adds its sum, times its own scale and its row's scale and weight, to one of a System's values.
  struct Entry {
    std::uint32_t place = 0;
    Index scale = 0;
  };
  struct Use {
    Index form = 0;
    double coefficient = 0;
  };

  explicit NormalEquations(const Structure& structure);
  void set_wide_apart();
  void list_uses();
  void choose_order(const Pattern& pattern);
  void lay_out();
  /// Calls `add(symbol, value)` for each part of the sums that a latent symbol has with itself, with the
  /// symbols of no earlier effects, and with those of none.
  template <class Add>
  void for_pairs(Index symbol, const Add& add) const;

  const Structure& structure_;
  std::vector<Index> wide_;
  double pairs_ = 0;
  /// The uses of each latent symbol begin here, and so do its entries. Its last entry is for its slopes.
  std::vector<std::size_t> first_uses_;
  std::vector<Use> uses_;
  std::vector<std::size_t> first_entries_;
  std::vector<Entry> entries_;
  std::vector<Index> partners_;

  std::vector<std::uint32_t> places_;
  std::optional<SparseCholesky> cholesky_;
  /// This is the number of values that H takes.
  std::size_t matrix_values_ = 0;
  /// This has only what the symbols need. Their scales and then their weights are these nodes, and last
  /// comes 1.
  Tape globals_;
  std::vector<Index> all_nodes_;
  std::vector<Index> nodes_;
};

}  // namespace dampc::latent
