#pragma once

#include "driver/executable.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// Runs every stage after the front end. Throws Error for a mistake in the model or data.
Executable compile(const std::shared_ptr<const ast::Program>& program, Data data, const BindOptions& options);

}  // namespace dampc
