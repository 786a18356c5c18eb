// Arithmetic on numbers that may depend on the parameters, which leaves a record on a tape.
#pragma once

#include <bit>
#include <cstdint>
#include <limits>

#include "dampc/tape.hpp"
#include "ir/ir.hpp"

namespace dampc::structure {

inline constexpr Tape::Index no_node = std::numeric_limits<Tape::Index>::max();

/// The bits of an int, a bool or a real, with the node that gives a real or a bool which is not constant.
struct Traced {
  std::int64_t word = 0;
  Tape::Index node = no_node;

  static Traced of(double real, Tape::Index node = no_node) {
    return {std::bit_cast<std::int64_t>(real), node};
  }
  double real() const { return std::bit_cast<double>(word); }
  bool is_constant() const { return node == no_node; }
};

class TapeWriter {
 public:
  explicit TapeWriter(Tape& tape) : tape_(tape) {}

  /// Does an operation that is `Arithmetic`. The operands that it lacks are ignored.
  Traced apply(const ir::Op& op, Traced x, Traced y, Traced z);
  Traced add(Traced x, Traced y);
  /// Returns the present truth of a condition, which the tape takes for granted from here on.
  bool assume(Traced condition);
  /// Returns the node of a real, which is a new one for a constant.
  Tape::Index node_of(Traced real);

 private:
  Traced scale(Traced x, double factor);
  Traced multiply(Traced x, Traced y);
  Traced call(const ir::Primitive& primitive, Traced x, Traced y);
  Traced select(ir::Type type, Traced condition, Traced yes, Traced no);
  Traced of_reals(const ir::Op& op, Traced x, Traced y);
  Traced of_truths(ir::Code code, Traced x, Traced y);
  Tape::Index join(Tape::Code code, Traced x, Traced y);

  Tape& tape_;
};

}  // namespace dampc::structure
