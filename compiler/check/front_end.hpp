// The way in to the front end: from the bytes of a model file to a checked syntax tree.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

struct CheckedProgram {
  std::unique_ptr<ast::Program> program;
  /// Each warning has the form of an error's text, without a "warning:" in front.
  std::vector<std::string> warnings;
};

/// Decodes, parses and checks a model, with the library functions that it reaches. `name` is what messages
/// call the file. Throws Error at the first mistake. Calls may run concurrently.
CheckedProgram read_program(std::string_view bytes, const std::string& name,
                            const std::vector<std::string>& include_paths = {},
                            const std::map<std::string, std::string>& files = {});

/// Returns a program that holds every function of the library, checked, and nothing else.
CheckedProgram read_whole_library();

}  // namespace dampc
