#include "explore/rounding.hpp"

#include <algorithm>
#include <cmath>

#include "core/draws.hpp"
#include "exec/model_fault.hpp"

namespace dampc::sampler {
namespace {

constexpr double min_relative_change = 1e-14;
/// The exponential of this is about the reciprocal of that.
constexpr double log_of_all_digits = 32;

}  // namespace

std::optional<std::vector<double>> draw_at(Objective& objective, std::span<const double> x) {
  if (objective.at(x) == -infinity) return std::nullopt;
  const RunContext& context = objective.context();
  Point point = objective.last().point;
  std::vector<double> values(column_count(context.density.info().variables));
  try {
    context.density.write_draw(point, values, context.team.workspace(0));
  } catch (const Error& error) {
    if (!is_model_fault(error)) throw;
    // No chain needs this point, so a fault in its transformed parameters ends nothing.
    return std::nullopt;
  }
  return values;
}

bool is_lost_in_rounding(Objective& objective, const Candidates& candidates, std::span<const double> x,
                         std::span<const double> variances) {
  const auto before = draw_at(objective, x);
  return before &&
         std::ranges::any_of(candidates.by_variable(), [&](const std::vector<std::size_t>& variable) {
           // Unequal steps cannot cancel in a constraint that ties the elements together.
           std::vector<double> moved(x.begin(), x.end());
           for (const std::size_t index : variable)
             moved[index] += std::sqrt(variances[index]) * (1 + std::sin(static_cast<double>(index)) / 2);
           const auto after = draw_at(objective, moved);
           return after && std::ranges::any_of(variable, [&](std::size_t index) {
                    const std::size_t column = candidates.coordinate(index).column;
                    return column < after->size() && std::abs((*after)[column] - (*before)[column]) <=
                                                         min_relative_change * std::abs((*before)[column]);
                  });
         });
}

bool is_absurd(Candidates& candidates, std::span<const double> x, std::span<const double> home) {
  for (std::size_t index = 0; index < x.size(); ++index) {
    const Coordinate& coordinate = candidates.coordinate(index);
    if (coordinate.transform == Coordinate::Transform::Linear ||
        std::abs(x[index] - home[index]) < log_of_all_digits ||
        std::abs(x[index] - coordinate.centre) < log_of_all_digits)
      continue;
    const auto [lowest, highest] = candidates.pool_range(index);
    if (!candidates.has_prior(index) || x[index] < lowest - 5 || x[index] > highest + 5) return true;
  }
  return false;
}

}  // namespace dampc::sampler
