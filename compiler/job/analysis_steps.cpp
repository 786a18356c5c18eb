#include "job/analysis_steps.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "data/variable_leaves.hpp"
#include "job/extern_sources.hpp"
#include "job/load.hpp"
#include "job/loaded_run.hpp"

namespace dampc {
namespace {

std::string columns_text(const std::vector<std::string>& names) {
  if (names.empty()) return "no column";
  if (names.size() == 1) return fmt::format("the column `{}`", names[0]);
  return fmt::format("{} columns, `{}` to `{}`", names.size(), names.front(), names.back());
}

}  // namespace

void analyse(const LoadedModel& model, const Density& density, const Options& options, const JobHooks& hooks,
             std::vector<std::string>& warnings,
             const std::function<void(const sampler::RunContext&)>& body) {
  if (model.solvers) model.solvers->abandon_on(Deadline(hooks.sampler.stop, options.max_time));
  sampler::with_context(density, options, hooks.sampler, body);
  if (model.solvers) model.solvers->abandon_on({});
  std::ranges::move(solver_warnings(model, hooks), std::back_inserter(warnings));
}

RowPlacer::RowPlacer(const CompiledDensity& density, const std::string& table,
                     const std::vector<std::string>& columns)
    : density_(density) {
  std::map<std::string_view, std::size_t> places;
  std::map<std::string_view, std::vector<std::string>> by_variable;
  for (std::size_t place = 0; place < columns.size(); ++place) {
    places.emplace(columns[place], place);
    by_variable[variable_of_column(columns[place])].push_back(columns[place]);
  }
  for (const Variable& variable : density.info().variables) {
    if (!variable.is_parameter) continue;
    const std::vector<std::string> wanted = column_names({variable});
    const std::vector<std::string>& found = by_variable[variable.name];
    if (found.empty() && !wanted.empty())
      throw Error(ErrorKind::Data,
                  fmt::format("{}: there is no column for the parameter `{}`", table, variable.name));
    const auto missing =
        std::ranges::find_if(wanted, [&](const std::string& name) { return !places.contains(name); });
    if (missing != wanted.end() || found.size() != wanted.size()) {
      throw Error(
          ErrorKind::Data,
          fmt::format(
              "{}: the parameter `{}` has another shape in the model, which needs {}; there it has {}{}",
              table, variable.name, columns_text(wanted), columns_text(found),
              missing != wanted.end() ? fmt::format(", and lacks `{}`", *missing) : ""));
    }
    for (const std::string& name : wanted) places_.push_back(places[name]);
  }
  by_leaf_ = columns_of_leaves(density.info().variables);
  const bool has_parts = !by_leaf_.empty();
  by_leaf_.resize(places_.size());
  if (!has_parts) std::iota(by_leaf_.begin(), by_leaf_.end(), 0);
  density.with_parameter_space([&](prior::ParameterSpace& space) { repair_.emplace(space); });
}

void RowPlacer::place(std::span<const double> row, Point& point) const {
  std::vector<double> leaves(places_.size());
  std::ranges::transform(by_leaf_, leaves.begin(), [&](std::size_t column) { return row[places_[column]]; });
  repair_->repair(leaves);
  std::vector<double> values(leaves.size());
  for (std::size_t index = 0; index < leaves.size(); ++index) values[by_leaf_[index]] = leaves[index];
  ParameterValues named;
  const double* next = values.data();
  for (const Variable& variable : density_.info().variables) {
    if (!variable.is_parameter) continue;
    const std::vector<double>& own = named[variable.name] = {next, next + value_count(variable)};
    next += own.size();
    if (std::ranges::any_of(own, [](double value) { return std::isnan(value); }))
      throw Error(ErrorKind::Data, fmt::format("the parameter `{}` is NaN", variable.name));
  }
  density_.place(named, point);
}

}  // namespace dampc
