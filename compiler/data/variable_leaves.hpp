// The compiler keeps each leaf of a compound variable by itself. A draw has the variable whole, with its
// values in the order of CmdStan's columns. These functions lead from one to the other.
#pragma once

#include <vector>

#include "dampc/model.hpp"
#include "data/given.hpp"

namespace dampc {

struct VariableLeaf {
  std::vector<ast::PartStep> path;
  Dims dims;
  /// Where each of the leaf's values, first index fastest, is among the variable's.
  std::vector<std::size_t> positions;
};

/// Returns the leaves, depth first. A variable without parts is its own only leaf.
std::vector<VariableLeaf> variable_leaves(const Variable& variable);

/// Gives `whole` the parts and dims that lie on the way to one of its leaves.
void add_leaf(Variable& whole, const std::vector<ast::PartStep>& path, const Dims& dims);

/// Returns the column of each value of the leaves of these variables, taken one leaf after another. The list
/// is empty if no variable has parts, since each value is then in its column.
std::vector<std::size_t> columns_of_leaves(const std::vector<Variable>& variables);

}  // namespace dampc
