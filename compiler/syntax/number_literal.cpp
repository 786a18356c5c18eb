#include "syntax/number_literal.hpp"

#include <charconv>

#include "syntax/fail.hpp"

namespace dampc {
namespace {

template <typename Literal>
ast::ExprPtr read(const std::string& digits, Span span, const char* complaint) {
  Literal literal;
  if (std::from_chars(digits.data(), digits.data() + digits.size(), literal.value).ec != std::errc()) {
    fail_at(span, complaint);
  }
  return std::make_unique<ast::Expr>(ast::Expr{span, literal});
}

ast::ExprPtr read_real(const std::string& digits, Span span) {
  return read<ast::RealLiteral>(digits, span, "this number is too large or too near zero for a `real`");
}

}  // namespace

ast::ExprPtr read_number(const Lexeme& lexeme) {
  std::string digits(lexeme.text);
  std::erase(digits, '_');
  if (digits.ends_with('i')) {
    digits.pop_back();
    ast::Call call{.name = "to_complex", .name_span = lexeme.span, .is_implicit = true};
    call.arguments.push_back(read_real("0", lexeme.span));
    call.arguments.push_back(read_real(digits, lexeme.span));
    return std::make_unique<ast::Expr>(ast::Expr{lexeme.span, std::move(call)});
  }
  if (digits.find_first_of(".eE") == std::string::npos) {
    return read<ast::IntLiteral>(digits, lexeme.span,
                                 "this number does not fit a 64-bit `int`; add `.0` to make it a `real`");
  }
  return read_real(digits, lexeme.span);
}

}  // namespace dampc
