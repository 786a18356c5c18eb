#pragma once

#include "dampc/compiler.hpp"
#include "lower/constants.hpp"

namespace dampc {

/// Throws Error for a function or an adjoint that is needed and not supplied, or supplied and not declared.
void verify_supplied(const ast::Program& program, const BindOptions& options);

/// Gives the unit a copy of each function that is called, with the dims of its result. The data must have
/// been transformed. Throws Error if those are negative or too large.
void supply_externs(const ast::Program& program, const BindOptions& options, lower::Constants& constants,
                    lower::Unit& unit);

}  // namespace dampc
