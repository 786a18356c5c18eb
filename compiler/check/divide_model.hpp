#pragma once

#include "syntax/ast.hpp"

namespace dampc {

/// Replaces the checked `model` block among the factors, if there is one, by an unnamed prior and likelihood,
/// and lists its statements in `model_statements`. A factor that would have no statement is left out.
///
/// The statements still run in their order, so no division can change the sum of the two.
void divide_model(ast::Program& program);

}  // namespace dampc
