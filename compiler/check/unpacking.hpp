// The assignment of a tuple to several places, as in `(q, r) = qr(a);`.
#pragma once

#include "syntax/ast.hpp"

namespace dampc {

/// Returns the places on the left of such an assignment, in order. Any other target is its own only place.
std::vector<ast::Expr*> places_in(ast::Expr& target);

/// Throws Error if two of the checked places may overlap, or if an index reads a variable that is assigned
/// to. The order in which the places are written then cannot matter.
void verify_apart(const std::vector<ast::Expr*>& places);

/// Turns a checked assignment into a block that keeps a copy of the value, and assigns to each place from
/// that.
ast::Block unpack(ast::Assignment assignment, Span span);

}  // namespace dampc
