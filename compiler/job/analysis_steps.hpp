// What the functions of analysis.hpp share.
#pragma once

#include "analysis/context.hpp"
#include "dampc/analysis.hpp"
#include "prior/repair_rounding.hpp"

namespace dampc {

/// Calls `body` with a context for `density`, which is the model's or a view of it. Afterwards it adds the
/// solvers' warnings to `warnings`.
void analyse(const LoadedModel& model, const Density& density, const Options& options, const JobHooks& hooks,
             std::vector<std::string>& warnings, const std::function<void(const sampler::RunContext&)>& body);

/// Takes the rows of a table to the model's points.
class RowPlacer {
 public:
  /// Throws Error unless the table's columns have each parameter, in the model's shape.
  RowPlacer(const CompiledDensity& density, const std::string& table,
            const std::vector<std::string>& columns);

  /// Throws Error if the values break a constraint by more than rounding. Calls may run concurrently.
  void place(std::span<const double> row, Point& point) const;

 private:
  const CompiledDensity& density_;
  /// The place in a row of each value of the parameters.
  std::vector<std::size_t> places_;
  /// The model's columns, in the order in which the repair takes their values.
  std::vector<std::size_t> by_leaf_;
  std::optional<prior::RoundingRepair> repair_;
};

}  // namespace dampc
