// The chain rule for one operation, in a form in which a value that does not count cannot spoil the result.
#pragma once

#include <unordered_map>

#include "ir/builder.hpp"

namespace dampc::autodiff {

/// The derivative of the log density with respect to a value.
///
/// The side that a Select passes over has the adjoint zero, and may well have an infinite derivative. So each
/// adjoint carries a guard, and where that is false it stands for zero whatever `value` has become.
struct Adjoint {
  ir::Value value = nullptr;
  ir::Value guard = nullptr;
  /// Where the guard is false, `value` is zero in fact.
  bool is_settled = true;
};

/// Knows which values are sure to be finite. Multiplying by those needs no guard, which matters most in the
/// loop over a row of a matrix. It looks through each buffer of data at most once.
class Finiteness {
 public:
  /// `table` is what a Column reads, or null.
  bool holds_for(ir::Value value, const ir::Buffer* table);

 private:
  bool holds_for(const ir::Buffer& buffer);

  std::unordered_map<const ir::Buffer*, bool> buffers_;
};

class ChainRule {
 public:
  ChainRule(ir::Builder& b, Finiteness& finiteness, const ir::Buffer* table)
      : b_(b), finiteness_(finiteness), table_(table) {}

  Adjoint unguarded(ir::Value value) { return {value, b_.boolean(true)}; }
  /// Guards an adjoint that has been through memory, where a zero means that nothing has been added to it.
  Adjoint guarded_by_zero(ir::Value value);
  /// The number that it stands for.
  ir::Value settle(const Adjoint& adjoint);
  Adjoint sum(const Adjoint& a, const Adjoint& b);

  /// Returns what a pure operation with this adjoint passes on to its operand `k`. `operands` and `result`
  /// stand for its own in the code being built.
  Adjoint pull_back(const ir::Op& op, std::size_t k, const std::vector<ir::Value>& operands, ir::Value result,
                    const Adjoint& adjoint);

 private:
  Adjoint scaled(const Adjoint& adjoint, ir::Value derivative);

  ir::Builder& b_;
  Finiteness& finiteness_;
  const ir::Buffer* table_;
};

}  // namespace dampc::autodiff
