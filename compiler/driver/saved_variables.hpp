#pragma once

#include <set>
#include <string>

#include "dampc/compiler.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// This holds what `BindOptions::save` and `no_save` leave of the model's output.
struct SavedVariables {
  /// A compound variable is here under its own name and under those of its leaves.
  std::set<std::string> left_out;
  /// This says whether anything is wanted of the `generated quantities` block.
  bool generates = false;
};

/// Throws Error for a name that is not one of the model's to choose.
SavedVariables choose_saved(const ast::Program& program, const BindOptions& options);

}  // namespace dampc
