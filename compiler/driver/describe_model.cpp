#include "driver/describe_model.hpp"

#include "ir/effects.hpp"

namespace dampc {
namespace {

void describe_variables(const ir::Model& model, const SavedVariables& saved, Executable& out) {
  for (const Variable& variable : model.variables) {
    const bool is_saved = !saved.left_out.contains(variable.name);
    if (is_saved) out.info.variables.push_back(variable);
    if (variable.is_parameter) continue;
    if (is_saved) {
      (variable.is_generated ? out.saved_generated : out.saved_transformed)
          .push_back({out.exchange_size, value_count(variable)});
    }
    out.exchange_size += value_count(variable);
  }
  for (const ir::Buffer* parameter : model.parameters)
    out.parameter_values += static_cast<std::size_t>(parameter->size);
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
                        .columns = sum.columns - (sum.unmerged_rows > 0 ? 1 : 0),
                        .merged_rows = sum.unmerged_rows > 0 ? sum.rows : 0});
  }
}

}  // namespace dampc
