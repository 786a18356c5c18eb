// A whole model in IR, as lowering leaves it.
#pragma once

#include <string>
#include <vector>

#include "dampc/model.hpp"
#include "ir/ir.hpp"
#include "syntax/ast.hpp"

namespace dampc::ir {

struct Factor {
  const ast::Factor* syntax = nullptr;
  /// The target is in the point. The factor's code sets it to zero and then only adds to it.
  Buffer* target = nullptr;
  /// The `K` of `@split(K)`, or 0.
  std::int64_t split = 0;
  /// As written, it is a sum over observations, though perhaps of one or none.
  bool is_sum = false;

  bool is_surrogate() const { return syntax->kind == ast::FactorKind::Surrogate; }
  bool is_divided() const { return syntax->split != nullptr || syntax->tiers.size() > 1; }
};

struct Model {
  /// The parameters, the transformed parameters, and the generated quantities if those are lowered.
  /// A compound variable is there as its leaves.
  std::vector<Variable> variables;
  std::vector<const ast::Symbol*> symbols;
  std::size_t dimension = 0;
  /// These are in the point, which begins with their values in order.
  std::vector<Buffer*> parameters;
  /// Their unconstrained coordinates, in the exchange array.
  std::vector<Buffer*> coordinates;
  Buffer* log_jacobian = nullptr;

  /// Writes the parameters and the log Jacobian from the coordinates in the exchange array.
  Block constrain;
  /// Does what `constrain` does, but a flag for each parameter follows the coordinates. Where that is not
  /// zero, the parameter's value is in the point already, and is checked and turned into coordinates.
  Block place;

  /// The transformed parameters, each factor, and last the code that writes the transformed parameters to
  /// `output`, in the exchange array.
  Block body;
  std::vector<Factor> factors;
  Buffer* output = nullptr;

  /// The generated quantities. It reads the transformed parameters where the body has written them, and
  /// writes a buffer for each of its own variables after those.
  Block generate;
  std::vector<Buffer*> generated;
};

}  // namespace dampc::ir
