#include "data/variable_leaves.hpp"

#include <algorithm>
#include <numeric>

namespace dampc {

std::vector<VariableLeaf> variable_leaves(const Variable& variable) {
  if (variable.parts.empty()) {
    VariableLeaf leaf{.dims = variable.dims, .positions = std::vector<std::size_t>(value_count(variable))};
    std::iota(leaf.positions.begin(), leaf.positions.end(), 0);
    return {std::move(leaf)};
  }
  const std::size_t width = element_width(variable);
  const std::size_t elements = count_of(variable.dims).value();
  const auto rank = static_cast<int>(variable.dims.size());
  std::vector<VariableLeaf> leaves;
  std::size_t first = 0;
  for (std::size_t index = 0; index < variable.parts.size(); ++index) {
    for (const VariableLeaf& inner : variable_leaves(variable.parts[index])) {
      VariableLeaf leaf{{{rank, index, variable.parts.size(), is_complex(variable)}}, variable.dims};
      for (const ast::PartStep& step : inner.path) leaf.path.emplace_back(step).depth += rank;
      leaf.dims.insert(leaf.dims.end(), inner.dims.begin(), inner.dims.end());
      for (const std::size_t position : inner.positions) {
        for (std::size_t element = 0; element < elements; ++element)
          leaf.positions.push_back(element * width + first + position);
      }
      leaves.push_back(std::move(leaf));
    }
    first += value_count(variable.parts[index]);
  }
  return leaves;
}

void add_leaf(Variable& whole, const std::vector<ast::PartStep>& path, const Dims& dims) {
  Variable* part = &whole;
  int depth = 0;
  for (const ast::PartStep& step : path) {
    part->dims.assign(dims.begin() + depth, dims.begin() + step.depth);
    part->parts.resize(step.count);
    part = &part->parts[step.index];
    part->name = !step.is_complex  ? ":" + std::to_string(step.index + 1)
                 : step.index == 0 ? ".real"
                                   : ".imag";
    depth = step.depth;
  }
  part->dims.assign(dims.begin() + depth, dims.end());
}

std::vector<std::size_t> columns_of_leaves(const std::vector<Variable>& variables) {
  std::vector<std::size_t> columns;
  if (std::ranges::all_of(variables, [](const Variable& variable) { return variable.parts.empty(); }))
    return columns;
  for (const Variable& variable : variables) {
    const std::size_t first = columns.size();
    for (const VariableLeaf& leaf : variable_leaves(variable)) {
      for (const std::size_t position : leaf.positions) columns.push_back(first + position);
    }
  }
  return columns;
}

}  // namespace dampc
