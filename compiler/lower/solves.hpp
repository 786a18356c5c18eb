// The calls of functions that take a user's function. `Lowerer::solve` picks among these.
#pragma once

#include <span>

#include "lower/lowerer.hpp"

namespace dampc::lower {

/// A checked call has the solver's inputs, all its controls and then the further arguments.
struct SolverCall {
  Lowerer& lowerer;
  Unit& unit;
  const ast::Call& node;
  std::span<const Tensor> arguments;
};

Tensor lower_root(const SolverCall& call);
Tensor lower_integral(const SolverCall& call);
Tensor lower_map_rect(const SolverCall& call);

}  // namespace dampc::lower
