// What the structured types ask of their values. Data and generated code are both checked here.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// How far a sum, a length or a symmetry may be off, in these types and in a simplex. Stan's is the same.
inline constexpr double constraint_tolerance = 1e-8;

/// Returns why a variable of this type cannot have these dims, or "".
std::string find_size_fault(const std::string& name, ast::Constraint constraint,
                            const std::vector<std::int64_t>& dims);

/// Returns the first way in which a variable breaks its structured type, or "".
std::string find_structure_fault(const std::string& name, ast::Constraint constraint,
                                 const std::vector<std::int64_t>& dims, bool column_major,
                                 std::span<const double> values);

/// Returns the offsets, first index fastest, of the values that the type fixes.
std::vector<std::int64_t> fixed_offsets(ast::Constraint constraint, const std::vector<std::int64_t>& dims);

}  // namespace dampc
