#include "prior/describe_coordinates.hpp"

#include <algorithm>
#include <cmath>

#include "builder/interval.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc::prior {
namespace {

using Transform = Coordinate::Transform;

Coordinate describe_number(const ParameterLayout& parameter, const Bounds& bounds) {
  if (bounds.lower < bounds.upper) return builder::describe(bounds);
  // The bounds are unknown, or cross at this point, so only the declaration can tell.
  const bool has_lower = parameter.declaration->lower != nullptr;
  const bool has_upper = parameter.declaration->upper != nullptr;
  return {.transform = has_lower && has_upper   ? Transform::Bounded
                       : has_lower || has_upper ? Transform::Log
                                                : Transform::Linear};
}

/// In this function and the next, a column counts from the item's first value.
std::vector<Coordinate> describe_vector(const ParameterLayout& parameter) {
  // The gaps of a long ordered vector add up to this at their centres.
  constexpr double ordered_range = 10;
  std::vector<Coordinate> result;
  for (std::size_t k = 0; k < parameter.item_coordinates; ++k) {
    if (parameter.constraint == ast::Constraint::Ordered && k == 0) {
      result.push_back({});
    } else if (parameter.is_ordered()) {
      const double gap = std::min(1.0, ordered_range / static_cast<double>(parameter.item_values));
      result.push_back({.transform = Transform::Log, .column = k, .centre = std::log(gap)});
    } else {
      // Where there is one coordinate fewer than values, each sets a value against all those before it.
      result.push_back({.transform = parameter.constraint == ast::Constraint::SumToZero ? Transform::Linear
                                                                                        : Transform::Bounded,
                        .column = k + parameter.item_values - parameter.item_coordinates});
    }
  }
  return result;
}

/// The coordinates are those of a Cholesky factor, by row. If its diagonal is d and all the elements below
/// are -a, its inverse grows as (1 + a / d)^n. So a spread of 1 / n keeps the matrix far from singular.
std::vector<Coordinate> describe_matrix(const ParameterLayout& parameter) {
  constexpr double min_diagonal_spread = 0.25;
  const auto cols = static_cast<std::size_t>(parameter.dims.back());
  const std::size_t rows = parameter.item_values / cols;
  const auto size = static_cast<double>(cols);
  const bool is_correlation = parameter.constraint == ast::Constraint::Correlation ||
                              parameter.constraint == ast::Constraint::CholeskyCorrelation;
  std::vector<Coordinate> result;
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t j = 0; j < std::min(i, cols); ++j) {
      result.push_back({.transform = is_correlation ? Transform::Bounded : Transform::Linear,
                        .column = i + rows * j,
                        .spread = 1 / (is_correlation ? size - 1 : size)});
    }
    if (is_correlation || i >= cols) continue;
    result.push_back({.transform = Transform::Log,
                      .column = i + rows * i,
                      .spread = std::max(min_diagonal_spread, 1 / size)});
  }
  return result;
}

/// The coordinates are those of a matrix without its first row, its first column or both, by column.
std::vector<Coordinate> describe_margins(const ParameterLayout& parameter) {
  using enum ast::Constraint;
  const auto cols = static_cast<std::size_t>(parameter.dims.back());
  const std::size_t rows = parameter.item_values / cols;
  std::vector<Coordinate> result;
  for (std::size_t j = parameter.constraint == ColumnStochastic ? 0 : 1; j < cols; ++j) {
    for (std::size_t i = parameter.constraint == RowStochastic ? 0 : 1; i < rows; ++i) {
      result.push_back(
          {.transform = parameter.constraint == SumToZeroMatrix ? Transform::Linear : Transform::Bounded,
           .column = i + rows * j});
    }
  }
  return result;
}

}  // namespace

std::vector<Coordinate> describe_coordinates(ParameterSpace& space) {
  // A bound such as `min(y)` over a huge table is left unknown, so that binding does not wait for it.
  const std::int64_t fuel = 1'000'000 + 100 * static_cast<std::int64_t>(space.value_count());
  std::vector<double> memory = space.make_memory(fuel);
  std::vector<Coordinate> result(space.dimension());
  for (std::size_t index = 0; index < space.parameters().size(); ++index) {
    const ParameterLayout& parameter = space.parameters()[index];
    if (parameter.items == 0) continue;
    if (parameter.bounds_read_parameters) run_on(parameter.compute_bounds, memory, fuel);
    const bool is_of_numbers = parameter.constraint == ast::Constraint::None;
    std::vector<Coordinate> own = is_of_numbers                          ? std::vector<Coordinate>(1)
                                  : fixes_margins(parameter.constraint)  ? describe_margins(parameter)
                                  : is_of_matrices(parameter.constraint) ? describe_matrix(parameter)
                                                                         : describe_vector(parameter);
    for (std::size_t item = 0; item < parameter.items; ++item) {
      if (is_of_numbers) own[0] = describe_number(parameter, parameter.bounds(memory, item));
      for (std::size_t k = 0; k < own.size(); ++k) {
        const std::size_t coordinate = parameter.coordinate(item, k);
        result[coordinate] = own[k];
        result[coordinate].column = parameter.column(item, own[k].column);
        space.coordinates_in(memory)[coordinate] = own[k].centre;
      }
    }
    if (!parameter.is_read_by_bounds) continue;
    if (!is_of_numbers) space.lower_maps(index);
    space.constrain(parameter, memory);
  }
  return result;
}

}  // namespace dampc::prior
