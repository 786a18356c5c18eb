#pragma once

#include <string>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// Tells each named factor its surrogate. Throws Error unless they form ladders that lead up to a prior or a
/// likelihood, in tiers that can rise all the way.
void link_surrogates(std::vector<ast::Factor>& factors);

/// Warns of each transformed parameter that can fail, and that only surrogates read. The program is checked.
void warn_of_stray_solves(const ast::Program& program, std::vector<std::string>& warnings);

}  // namespace dampc
