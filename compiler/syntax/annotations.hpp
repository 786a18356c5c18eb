#pragma once

#include <string>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// `@name(value: share, ...)`, as it was written.
struct Annotation {
  struct Argument {
    ast::ExprPtr value;
    ast::ExprPtr share;  // may be null
  };
  std::string name;
  Span span;
  std::vector<Argument> arguments;
};

/// Sets the factor's tiers and split. Throws Error for an annotation that is unknown or ill-formed.
void annotate_factor(ast::Factor& factor, std::vector<Annotation> annotations);

/// Applies the annotations of an `extern` declaration, and throws likewise.
void annotate_extern(ast::Foreign& foreign, const std::vector<Annotation>& annotations);

/// Applies the annotations of a library function, and throws likewise.
void annotate_function(ast::Function& function, const std::vector<Annotation>& annotations);

}  // namespace dampc
