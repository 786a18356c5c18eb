// The interface of generated code.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "codegen/machine_code.hpp"
#include "support/context.hpp"

namespace dampc::codegen {

/// Returns nonzero if it has recorded a failure in the context's first outcome.
using StepFunction = Entry<std::int64_t, Context*, /*cache*/ double*, /*exchange*/ double*>;

/// A sum over rows, with the layout of what it keeps for each point: a sum for each lane, then each running
/// product, then a word that is not zero after a failure, and then the sums of any partial derivatives.
class Kernel {
 public:
  /// Adds `blocks` blocks to the state of each point. Where rows are in order, the first is `first_row`. It
  /// skips a point once it has recorded a failure in that point's outcome. The first `repeated` lanes of a
  /// block add nothing to the partial derivatives.
  using Function = Entry<void, Context*, /*caches*/ const double* const*, /*states*/ double*,
                         /*points*/ std::int64_t, /*first_block*/ std::int64_t, /*blocks*/ std::int64_t,
                         /*first_row*/ std::int64_t, /*repeated*/ std::int64_t>;
  /// Points that share a pass. More would push the rows out of the first-level cache.
  static constexpr std::size_t max_batch = 16;

  /// A run of rows begins at the start of a block.
  struct Rows {
    std::int64_t first_block = 0;
    std::int64_t count = 0;
  };

  explicit Kernel(int lanes) : lanes_(lanes) {}

  /// Returns its offset in a state. Its logarithm goes to the value, or to the given partial derivative.
  std::int64_t add_product(bool is_log1p, std::optional<std::int64_t> partial);
  /// Keeps `width` sums side by side for each of `size` partial derivatives, from number `first` on. Returns
  /// their offset in a state. Call it after the last `add_product`.
  std::int64_t add_partials(std::int64_t first, std::int64_t size, int width);
  std::int64_t state_size() const { return value_size() + partials_size_; }
  std::int64_t failure_offset() const { return value_size() - 1; }

  /// Sums the rows into the outcome of each point that has not failed yet. It adds their derivatives to
  /// `partials`, which has an equal share for each point.
  void sum(std::span<const Rows> stretches, std::span<const Point* const> points, std::span<Outcome> outcomes,
           Context& context, std::span<double> partials = {}) const;

  Function function = nullptr;

 private:
  /// Doubles in a cache line. Each piece of a state is a whole number of them.
  static constexpr std::int64_t line = 8;
  struct Product {
    std::int64_t offset = 0;
    bool is_log1p = false;
    std::optional<std::int64_t> partial;
  };
  struct Partials {
    std::int64_t offset = 0;
    std::int64_t first = 0;
    std::int64_t size = 0;
    int width = 1;
  };

  static std::int64_t whole_lines(std::int64_t count) { return (count + line - 1) / line * line; }
  std::int64_t offset_of(std::int64_t product) const;
  std::int64_t value_size() const { return offset_of(std::ssize(products_)) + line; }
  void start(double* state, bool has_failed) const;
  void restore_lanes(std::int64_t count, const double* saved, double* state) const;
  /// Returns the value, and adds to the partial derivatives.
  double finish(const double* state, double* partials) const;

  int lanes_;
  std::vector<Product> products_;
  std::vector<Partials> partials_;
  std::int64_t partials_size_ = 0;
};

}  // namespace dampc::codegen
