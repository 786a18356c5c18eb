#pragma once

#include <string>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// Warns where the constants that Stan drops from `~` and `_lupdf`, and that we keep, do more than shift the
/// log density: where a parameter decides whether they count, or mixes or scales them.
void warn_of_kept_constants(const ast::Program& program, std::vector<std::string>& warnings);

}  // namespace dampc
