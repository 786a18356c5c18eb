// Questions about the shape of source code, whose answers choose how it is lowered.
#pragma once

#include "syntax/ast.hpp"

namespace dampc::lower {

/// The ways in which control can jump out of a statement.
struct Jumps {
  bool breaks = false;
  bool continues = false;
  bool returns = false;
};
Jumps jumps_of(const ast::Stmt& stmt);

/// Returns whether a function has a `return` anywhere but as its last statement.
bool returns_early(const ast::Function& function);

/// Returns whether computing an element of `expr` may read the variable. With `own_is_fine`, reading just the
/// element of the same indices does not count. Scalars never do: they are computed before any element is.
bool elements_read(const ast::Expr& expr, const ast::Symbol* symbol, bool own_is_fine);

/// Returns whether the statement assigns to a variable whose values `expr` reads.
bool may_change(const ast::Expr& expr, const ast::Stmt& stmt);

/// Returns whether computing it may draw random numbers, print, or add to the target or read it.
bool has_effects(const ast::Expr& expr);

/// Returns whether the program has a `target()` anywhere.
bool needs_total(const ast::Program& program);

/// Returns whether the last thing that a statement does is to add a sum over observations to the target.
bool ends_in_observations(const ast::Stmt& stmt);

}  // namespace dampc::lower
