// Visits every node of a tree, parents first and in the order of the source.
#pragma once

#include <functional>

#include "syntax/ast.hpp"

namespace dampc {

/// `visit` returns whether to go on into the node's parts.
void walk(const ast::Expr& expr, const std::function<bool(const ast::Expr&)>& visit);
void walk(const ast::Stmt& stmt, const std::function<bool(const ast::Stmt&)>& visit);

/// Visits the expressions of a statement and of those inside it.
void walk_expressions(const ast::Stmt& stmt, const std::function<bool(const ast::Expr&)>& visit);

/// The expression under all of `expr`'s indices: `a` in `a[i][j]`.
const ast::Expr& without_indices(const ast::Expr& expr);

/// A `break` that leaves the loop whose body this is, or null.
const ast::Stmt* find_break(const ast::Stmt& body);

}  // namespace dampc
