#pragma once

#include "dampc/array.hpp"
#include "dampc/data.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// The scope that takes bound variables, and that works out the sizes and bounds of later variables.
class DataScope {
 public:
  virtual ~DataScope() = default;

  /// Returns the value of an expression over the variables defined so far. Throws Error if it fails.
  virtual Array evaluate(const ast::Expr& expr) = 0;

  /// `value` has the symbol's scalar type and declared dims.
  virtual void define(const ast::Symbol& symbol, Array value) = 0;
};

/// Gives each variable of the `data` block its value, in order, after inferring the sizes that are not
/// given and checking types, sizes and constraints. Throws Error at the first mistake.
void bind_data(const ast::Program& program, Data data, DataScope& scope);

}  // namespace dampc
