#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "syntax/ast.hpp"

namespace dampc {

/// The spellings are in the order of the enumerations.
inline constexpr std::array<std::string_view, 4> unary_spellings = {"+", "-", "!", "'"};
inline constexpr std::array<std::string_view, 18> binary_spellings = {
    "||", "&&", "==", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/", "%", "%/%", "^", ".*", "./", ".^"};

inline std::string_view spelling_of(ast::UnaryOp op) {
  return unary_spellings.at(static_cast<std::size_t>(op));
}
inline std::string_view spelling_of(ast::BinaryOp op) {
  return binary_spellings.at(static_cast<std::size_t>(op));
}

/// The spelling must be an operator's.
inline ast::UnaryOp unary_op(std::string_view spelling) {
  return static_cast<ast::UnaryOp>(std::ranges::find(unary_spellings, spelling) - unary_spellings.begin());
}
inline ast::BinaryOp binary_op(std::string_view spelling) {
  return static_cast<ast::BinaryOp>(std::ranges::find(binary_spellings, spelling) - binary_spellings.begin());
}

}  // namespace dampc
