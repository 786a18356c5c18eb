// Walks over a checked tree, parents first and in the order of the source, and questions that several stages
// ask of it.
#pragma once

#include <functional>

#include "syntax/ast.hpp"

namespace dampc {

/// `visit` returns whether to go on into the node's parts.
void walk(const ast::Expr& expr, const std::function<bool(const ast::Expr&)>& visit);
void walk(const ast::Stmt& stmt, const std::function<bool(const ast::Stmt&)>& visit);

/// Visits the expressions of a statement and of the statements inside it.
void walk_expressions(const ast::Stmt& stmt, const std::function<bool(const ast::Expr&)>& visit);

/// Calls `visit(variable, value)` for each declaration, assignment and loop over a container. The value may
/// be null.
void for_each_write(const ast::Stmt& stmt,
                    const std::function<void(const ast::Symbol*, const ast::Expr*)>& visit);

/// Returns `a` for `a[i]` and for `a.1`, and null for any other kind of expression.
const ast::Expr* picked_from(const ast::Expr& expr);

/// Returns the expression under all of `expr`'s indices and members: `a` in `a[i].1[j]`.
const ast::Expr& without_indices(const ast::Expr& expr);

/// Returns the variable if the expression is nothing but its name, or else null.
const ast::Symbol* symbol_of(const ast::Expr& expr);

/// Returns the variable whose name stands under any number of indices and members, or else null.
const ast::Symbol* root_of(const ast::Expr& expr);

inline bool is_data(const ast::Symbol& symbol) {
  return symbol.origin == ast::Origin::Data || symbol.origin == ast::Origin::TransformedData;
}

/// Returns whether the expression is a call such as `rows(x)`, which reads none of the values.
bool asks_only_for_sizes(const ast::Expr& expr);

/// Returns whether the expression is `target()`.
bool reads_target(const ast::Expr& expr);

/// Returns whether the statement has a `~`, a `target +=` or a call of an `_lp` function.
bool adds_to_target(const ast::Stmt& stmt);

/// Returns a `break` that leaves the loop whose body this is, or null.
const ast::Stmt* find_break(const ast::Stmt& body);

}  // namespace dampc
