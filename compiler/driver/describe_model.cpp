#include "driver/describe_model.hpp"

#include <algorithm>

#include "data/variable_leaves.hpp"
#include "ir/effects.hpp"

namespace dampc {
namespace {

/// The leaves of a compound variable come one after another, and become one variable.
void list_variable(const Variable& variable, const ast::Symbol& symbol, std::vector<Variable>& listed) {
  if (!symbol.whole) return listed.push_back(variable);
  if (&symbol == symbol.whole->leaves.front()) {
    listed.push_back({.name = symbol.whole->name,
                      .is_parameter = variable.is_parameter,
                      .is_generated = variable.is_generated});
  }
  add_leaf(listed.back(), symbol.path, variable.dims);
}

/// `leaves` are the model's variables of which the listed one is made.
void note_fixed_values(std::span<const Variable> leaves, Variable& listed) {
  const std::vector<VariableLeaf> places = variable_leaves(listed);
  for (std::size_t k = 0; k < leaves.size(); ++k) {
    for (const std::int64_t offset : leaves[k].fixed)
      listed.fixed.push_back(
          static_cast<std::int64_t>(places[k].positions[static_cast<std::size_t>(offset)]));
  }
  std::ranges::sort(listed.fixed);
}

void describe_variables(const ir::Model& model, const SavedVariables& saved, Executable& out) {
  for (std::size_t k = 0; k < model.variables.size(); ++k) {
    const Variable& variable = model.variables[k];
    const ast::Symbol& symbol = *model.symbols[k];
    const bool is_saved = !saved.left_out.contains(variable.name);
    if (is_saved) list_variable(variable, symbol, out.info.variables);
    if (is_saved && symbol.whole && &symbol == symbol.whole->leaves.back()) {
      note_fixed_values(std::span(model.variables).first(k + 1).last(symbol.whole->leaves.size()),
                        out.info.variables.back());
    }
    if (variable.is_parameter) continue;
    if (is_saved) {
      (variable.is_generated ? out.saved_generated : out.saved_transformed)
          .push_back({out.exchange_size, value_count(variable)});
    }
    out.exchange_size += value_count(variable);
  }
  for (const ir::Buffer* parameter : model.parameters)
    out.parameter_values += static_cast<std::size_t>(parameter->size);
  out.columns = columns_of_leaves(out.info.variables);
  if (out.columns.empty()) return;
  for (Coordinate& coordinate : out.info.coordinates) coordinate.column = out.columns[coordinate.column];
}

std::vector<bool> find_spoilers(const passes::Slices& slices) {
  std::vector<bool> spoils = {false};
  ir::BufferSet written;
  for (const ir::Block& step : slices.steps) {
    ir::BufferSet own = ir::effects_of(step).writes;
    // This leaves behind those that an earlier step wrote.
    written.merge(own);
    spoils.push_back(!own.empty());
  }
  return spoils;
}

}  // namespace

void describe_model(const ir::Model& model, std::int64_t point_size, const std::vector<ir::RowSum>& sums,
                    const passes::Slices& slices, const SavedVariables& saved, Executable& out) {
  out.flags_offset = static_cast<std::size_t>(point_size);
  out.info.dimension = model.dimension;
  out.info.cache_size = out.flags_offset + 1 + slices.steps.size();
  out.spoils = find_spoilers(slices);
  describe_variables(model, saved, out);
  for (const ir::RowSum& sum : sums) {
    out.sums.push_back({.factor = model.factors[sum.factor].syntax->name,
                        .line = position_of(sum.loop->site->span).line,
                        .rows = sum.unmerged_rows > 0 ? sum.unmerged_rows : sum.rows,
                        .lanes = sum.lanes,
                        .obstacle = sum.obstacle,
                        .columns = sum.columns,
                        .merged_rows = sum.unmerged_rows > 0 ? sum.rows : 0});
  }
}

}  // namespace dampc
