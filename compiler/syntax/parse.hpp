// From text to an unchecked syntax tree. Each function throws Error at the first mistake.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// Decodes the bytes of a model file and parses them. The program's first source is that file, and
/// included files are sought from the path `name`. A forward declaration is a function without a body, and
/// `y ~ d(a)` is a call `d(y | a)`.
std::unique_ptr<ast::Program> parse_program(std::string_view bytes, const std::string& name,
                                            const std::vector<std::string>& include_paths = {},
                                            const std::map<std::string, std::string>& in_memory = {});

/// Parses one definition of the library, with its annotations.
std::unique_ptr<ast::Function> parse_library_function(Span definition);

}  // namespace dampc
