// The interface of generated code.
#pragma once

#include <cstdint>
#include <vector>

#include "support/context.hpp"

namespace dampc::codegen {

/// Returns nonzero if it has recorded a failure in the context's first outcome.
using StepFunction = std::int64_t (*)(Context* context, double* cache, double* exchange);

/// Adds `rows` rows, from block `first_block` on, to the state of each point. It skips a point once it has
/// recorded a failure in that point's outcome.
using KernelFunction = std::int64_t (*)(Context* context, const double* const* caches, double* states,
                                        std::int64_t points, std::int64_t first_block, std::int64_t rows);

/// The layout of what a kernel keeps for one point: a sum for each lane, then each running product, then a
/// word that is not zero after a failure.
class KernelState {
 public:
  explicit KernelState(int lanes = 1) : lanes_(lanes) {}

  /// Returns its offset.
  std::int64_t add_product(bool is_log1p);
  std::int64_t size() const { return offset_of(std::ssize(is_log1p_)) + line; }
  std::int64_t failure_offset() const { return size() - 1; }

  void start(double* state) const;
  /// The sum, added up in a fixed order.
  double finish(const double* state) const;

 private:
  /// Doubles in a cache line. Each piece is a whole number of them.
  static constexpr std::int64_t line = 8;
  std::int64_t offset_of(std::int64_t product) const;

  int lanes_;
  std::vector<bool> is_log1p_;
};

}  // namespace dampc::codegen
