#include "core/draws.hpp"

#include <algorithm>

namespace dampc::sampler {

RowLayout warmup_layout(const ModelInfo& info) { return {column_count(info.variables), 2}; }

void keep_row(std::span<const double> row, RowLayout layout, std::span<const std::size_t> held,
              KeptDraws& draws) {
  const std::span<const double> values = row.subspan(RowLayout::lead, layout.columns);
  if (held.empty()) draws.values.insert(draws.values.end(), values.begin(), values.end());
  for (const std::size_t column : held) draws.values.push_back(values[column]);
  for (const double value : row.last(layout.statistics)) draws.statistics.push_back(value);
  const unsigned marks = row[2] >= 0 && row[2] < 512 ? static_cast<unsigned>(row[2]) : 0;
  draws.tree_depth.push_back(static_cast<std::uint8_t>(marks / 2));
  draws.divergent.push_back(static_cast<std::uint8_t>(marks % 2));
  draws.accept_stat.push_back(row[1]);
  draws.lp.push_back(row[0]);
}

void keep_range(KeptDraws& draws, std::size_t first, std::size_t end) {
  const auto trim = [&, rows = std::max<std::size_t>(draws.lp.size(), 1)](auto&... tables) {
    ((tables.erase(tables.begin() + static_cast<std::ptrdiff_t>(tables.size() / rows * end), tables.end())),
     ...);
    if (first == 0) return;
    ((tables.erase(tables.begin(),
                   tables.begin() + static_cast<std::ptrdiff_t>(tables.size() / end * first))),
     ...);
  };
  trim(draws.lp, draws.accept_stat, draws.tree_depth, draws.divergent, draws.values, draws.statistics);
}

std::size_t column_count(const std::vector<Variable>& variables) {
  std::size_t count = 0;
  for (const Variable& variable : variables) count += value_count(variable);
  return count;
}

std::string column_name(const std::vector<Variable>& variables, std::size_t column) {
  for (const Variable& variable : variables) {
    if (column >= value_count(variable)) {
      column -= value_count(variable);
      continue;
    }
    return bracketed_name(csv_name(variable, column));
  }
  return "a parameter";
}

std::vector<std::size_t> held_columns(const ModelInfo& info, std::size_t max_values) {
  std::vector<std::size_t> held;
  std::size_t first = 0;
  for (const Variable& variable : info.variables) {
    const std::size_t count = value_count(variable);
    for (std::size_t index = 0; index < count && (variable.is_parameter || index < max_values); ++index)
      held.push_back(first + index);
    first += count;
  }
  if (held.size() == first) held.clear();
  return held;
}

}  // namespace dampc::sampler
