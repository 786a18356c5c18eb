// What the structured types ask of their values. Data and generated code are both checked here.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// How far a sum, a length or a symmetry may be off, in these types and in a simplex. It is as in Stan.
inline constexpr double constraint_tolerance = 1e-8;

/// Why a variable of this type cannot have these dims, or "".
std::string find_size_fault(const std::string& name, ast::Constraint constraint,
                            const std::vector<std::int64_t>& dims);

/// The first way in which a variable of a structured type breaks it, or "".
std::string find_structure_fault(const std::string& name, ast::Constraint constraint,
                                 const std::vector<std::int64_t>& dims, bool column_major,
                                 std::span<const double> values);

/// The offsets, first index fastest, of the values that the type fixes.
std::vector<std::int64_t> fixed_offsets(ast::Constraint constraint, const std::vector<std::int64_t>& dims);

}  // namespace dampc
