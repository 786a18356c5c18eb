// Turns the place where the parser stopped into a message about what the user meant to write.
#pragma once

#include <cstddef>
#include <string>

#include "syntax/lexeme.hpp"

namespace dampc {

struct SyntaxError {
  /// The index of the lexeme that does not fit.
  std::size_t at = 0;
  /// The tokens that would have fitted, each followed by a space: spellings, or NAME and INTEGER.
  std::string expected;
  /// This says whether a function or a statement could have started here.
  bool wants_function = false;
  bool wants_statement = false;
};

[[noreturn]] void fail_on_syntax(const Lexemes& lexemes, const SyntaxError& error);

/// Throws for a name that stands where a type must.
[[noreturn]] void fail_on_unknown_type(const Lexeme& name);

}  // namespace dampc
