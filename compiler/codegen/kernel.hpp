// The interface of generated code.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "support/context.hpp"

namespace dampc::codegen {

/// Returns nonzero if it has recorded a failure in the context's first outcome.
using StepFunction = std::int64_t (*)(Context* context, double* cache, double* exchange);

/// A sum over rows, with the layout of what it keeps for each point: a sum for each lane, then each running
/// product, then a word that is not zero after a failure.
class Kernel {
 public:
  /// Adds `blocks` blocks to the state of each point. Where rows are in order, the first is `first_row`. It
  /// skips a point once it has recorded a failure in that point's outcome.
  using Function = void (*)(Context* context, const double* const* caches, double* states,
                            std::int64_t points, std::int64_t first_block, std::int64_t blocks,
                            std::int64_t first_row);
  /// Points that share a pass. More would push the rows out of the first-level cache.
  static constexpr std::size_t largest_batch = 16;

  explicit Kernel(int lanes) : lanes_(lanes) {}

  /// Returns its offset in a state.
  std::int64_t add_product(bool is_log1p);
  std::int64_t state_size() const { return offset_of(std::ssize(is_log1p_)) + line; }
  std::int64_t failure_offset() const { return state_size() - 1; }

  /// Sums `rows` rows, from the start of a block on, into the outcome of each point.
  void sum(std::int64_t first_block, std::int64_t rows, std::span<const Point* const> points,
           std::span<Outcome> outcomes, Context& context) const;

  Function function = nullptr;

 private:
  /// Doubles in a cache line. Each piece of a state is a whole number of them.
  static constexpr std::int64_t line = 8;
  std::int64_t offset_of(std::int64_t product) const;
  void start(double* state) const;
  void restore_lanes(std::int64_t count, const double* saved, double* state) const;
  double finish(const double* state) const;

  int lanes_;
  std::vector<bool> is_log1p_;
};

}  // namespace dampc::codegen
