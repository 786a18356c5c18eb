// A log density as one straight list of scalar operations, from which the sampler reads its structure.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace dampc {

/// Loops are unrolled, data is put in, and each branch is taken as it was at the point that was traced. The
/// sampler uses a tape only to shape proposals, so no error in one can change the posterior.
struct Tape {
  using Index = std::uint32_t;

  // clang-format off
  enum class Code : std::uint8_t {
    /// These are the unconstrained coordinate with the number `a`, and `constant`.
    Input, Constant,
    /// These multiply `a` by `constant`, add `constant` to it, and apply `unary` to it.
    Scale, Shift, Unary,
    /// A truth is 1 or 0.
    Add, Subtract, Multiply, Divide, Binary, Less, LessEqual, Equal, And, Or,
    /// This is `b` if `a` holds, and otherwise `c`.
    Select,
    /// A Call runs the routine with the number `a`. A Result follows it for each output, with the Call as `a`.
    Call, Result,
  };
  // clang-format on

  /// Its operands come before it.
  struct Node {
    Code code = Code::Constant;
    Index a = 0;
    Index b = 0;
    Index c = 0;
    union {
      double constant = 0;
      double (*unary)(double);
      double (*binary)(double, double);
    };
  };

  struct Routine {
    std::vector<Index> inputs;
    std::size_t outputs = 0;
    /// The nominal seconds of a call.
    double cost = 0;
    /// It writes NaN where it fails. Threads may call it at once.
    std::function<void(std::span<const double> inputs, std::span<double> outputs)> run;
  };

  /// The tape holds wherever each such node keeps this truth.
  struct Guard {
    Index node = 0;
    bool holds = false;
  };

  std::vector<Node> nodes;
  std::vector<Routine> routines;
  std::vector<Guard> guards;
  /// This is the log density, with the Jacobian.
  Index result = 0;
  /// Each coordinate has the node of the parameter's value that it chiefly moves.
  std::vector<Index> parameters;

  Index add(const Node& node) {
    nodes.push_back(node);
    return static_cast<Index>(nodes.size() - 1);
  }

  /// Calls `visit` with a reference to each operand of a node, which may be const or not.
  template <class Self, class Visit>
  static void for_operands(Self& tape, Index index, const Visit& visit) {
    auto& node = tape.nodes[index];
    if (node.code == Code::Call) {
      for (auto& input : tape.routines[node.a].inputs) visit(input);
    } else if (node.code >= Code::Scale) {
      visit(node.a);
      if (node.code >= Code::Add && node.code <= Code::Select) visit(node.b);
      if (node.code == Code::Select) visit(node.c);
    }
  }

  /// Computes these nodes in turn, into `values`, which has room for all the nodes.
  void evaluate(std::span<const Index> chosen, std::span<const double> x, std::span<double> values) const;
  /// Returns, in order, the nodes that these depend on, with themselves.
  std::vector<Index> ancestors(std::span<const Index> roots) const;
  /// Returns a tape of those nodes alone, with no result, guards or parameters, and renumbers the roots.
  Tape extract(std::span<Index> roots) const;
  /// Returns the nominal seconds to evaluate these nodes.
  double cost(std::span<const Index> chosen) const;
};

}  // namespace dampc
