// The rules that give types to operators and calls. Each gives nothing where the types do not fit.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "syntax/ast.hpp"

namespace dampc {

inline constexpr ast::Type void_type{ast::Base::Void};
inline constexpr ast::Type int_type{ast::Base::Int};
inline constexpr ast::Type real_type{ast::Base::Real};
inline constexpr ast::Type vector_type{ast::Base::Vector};
inline constexpr ast::Type row_vector_type{ast::Base::RowVector};
inline constexpr ast::Type matrix_type{ast::Base::Matrix};
inline constexpr ast::Type complex_type{ast::Base::Real, 0, true};

/// Returns whether the type is `int` or `real`.
inline bool is_scalar(ast::Type type) { return type == int_type || type == real_type; }

/// Returns whether all the numbers in the type are ints.
bool holds_only_ints(ast::Type type);

/// Returns how many steps up from int to real to complex make a `from` into a `to`, over all of a tuple's
/// members.
std::optional<int> count_promotions(ast::Type from, ast::Type to);

/// Returns whether a `from` may stand where a `to` is wanted, as it is or promoted.
inline bool converts(ast::Type from, ast::Type to) { return count_promotions(from, to).has_value(); }

/// Returns the lowest type to which both convert.
std::optional<ast::Type> common_type(ast::Type a, ast::Type b);

std::optional<ast::Type> unary_type(ast::UnaryOp op, ast::Type operand);
std::optional<ast::Type> binary_type(ast::BinaryOp op, ast::Type left, ast::Type right);

/// This says how a function fits the arguments of a call.
struct Match {
  ast::Type result;
  int promotions = 0;
  bool broadcasts = false;
};
std::optional<Match> match_call(const ast::Function& function, std::span<const ast::Type> arguments);

struct IntrinsicInfo {
  std::string_view name;
  ast::Intrinsic intrinsic;
  /// The arguments that the intrinsic takes, in words.
  std::string_view usage;
};
std::span<const IntrinsicInfo> intrinsics();
std::optional<ast::Type> intrinsic_type(ast::Intrinsic intrinsic, std::span<const ast::Type> arguments);

}  // namespace dampc
