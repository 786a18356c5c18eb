// Reverse-mode derivatives, from IR to IR.
#pragma once

#include <map>

#include "autodiff/adjoint.hpp"
#include "autodiff/forward_sweep.hpp"

namespace dampc::autodiff {

/// Maps each buffer to one of its size, which holds its elements' adjoints.
using AdjointBuffers = std::map<const ir::Buffer*, ir::Buffer*, ir::ById>;

struct Sweeps {
  /// Does all that the source does, and writes the tapes.
  ir::Block forward;
  /// It uses values and local buffers of `forward`.
  ir::Block reverse;
};

/// This says what to differentiate.
struct Summation {
  /// It only adds to `target`.
  const ir::Block& block;
  const ir::Buffer* target = nullptr;
  /// It has every active buffer that the block touches and does not declare, other than the target. The
  /// reverse sweep expects the adjoints of what they hold after the block, and leaves those of what they held
  /// before.
  const AdjointBuffers& adjoints;
  /// The block is a row that runs in lanes, so the target's adjoint is the row's Weight and not 1.
  bool is_weighted = false;
  /// This is what its Columns read.
  const ir::Buffer* table = nullptr;
};

class Differentiator {
 public:
  Differentiator(ir::Module& module, const Activity& activity)
      : module_(module), activity_(activity), silencer_(module) {}

  /// The result has much dead code.
  Sweeps differentiate(const Summation& summation);

  Silencer& silencer() { return silencer_; }

 private:
  class ReverseSweep;

  /// Its buffers are the function's, as a call has left them, then the adjoints of those that are active, and
  /// last one for the adjoints of its scalars.
  const ir::Function* reverse_of(const ir::Function& function);

  ir::Module& module_;
  const Activity& activity_;
  Silencer silencer_;
  Finiteness finiteness_;
  std::map<const ir::Function*, const ir::Function*> reversed_;
};

}  // namespace dampc::autodiff
