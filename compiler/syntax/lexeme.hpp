#pragma once

#include <string_view>
#include <vector>

#include "syntax/source.hpp"

namespace dampc {

/// A token, free of ANTLR's types. `text` points into the source.
struct Lexeme {
  enum class Kind { Name, Keyword, Number, String, Symbol, Stray, End };
  Kind kind = Kind::End;
  std::string_view text;
  Span span;
};

/// The last lexeme has the kind End.
using Lexemes = std::vector<Lexeme>;

/// Returns the span from the start of `first` to the end of `last`, or `first` if their files differ.
inline Span join(Span first, Span last) {
  return first.source == last.source ? Span{first.source, first.begin, last.end} : first;
}

}  // namespace dampc
