#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "syntax/ast.hpp"

namespace dampc {

/// The types' names, in the order of the enumeration.
inline constexpr std::array<std::string_view, 13> constraint_names = {"",
                                                                      "ordered",
                                                                      "positive_ordered",
                                                                      "simplex",
                                                                      "unit_vector",
                                                                      "sum_to_zero_vector",
                                                                      "cov_matrix",
                                                                      "corr_matrix",
                                                                      "cholesky_factor_cov",
                                                                      "cholesky_factor_corr",
                                                                      "row_stochastic_matrix",
                                                                      "column_stochastic_matrix",
                                                                      "sum_to_zero_matrix"};

inline std::string_view name_of(ast::Constraint constraint) {
  return constraint_names.at(static_cast<std::size_t>(constraint));
}

/// Returns `None` for a type that has no constraint.
inline ast::Constraint constraint_named(std::string_view type) {
  const auto* found = std::ranges::find(constraint_names, type);
  return static_cast<ast::Constraint>(found == constraint_names.end() ? 0 : found - constraint_names.begin());
}

/// Returns whether the constraint is that of a structured type, whose maps are in the library.
inline bool is_structured(ast::Constraint constraint) { return constraint >= ast::Constraint::UnitVector; }

inline bool is_of_matrices(ast::Constraint constraint) { return constraint >= ast::Constraint::Covariance; }

/// Returns whether the constraint is on the sums of a matrix's rows, of its columns or of both.
inline bool fixes_margins(ast::Constraint constraint) { return constraint >= ast::Constraint::RowStochastic; }

}  // namespace dampc
