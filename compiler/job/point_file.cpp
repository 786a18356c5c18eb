// Points that the user gives in JSON files. Errors name the file.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "data/given.hpp"
#include "data/number.hpp"
#include "job/load.hpp"

namespace dampc {
namespace {

struct Placed {
  Point point;
  /// This says why the values could not be placed, if they could not.
  std::string error;
};

/// The parameters that `values` leaves out have `filler` for each unconstrained coordinate.
Placed try_placing(const ParameterValues& values, double filler, const CompiledDensity& density) {
  Placed placed{make_point(density)};
  std::ranges::fill(placed.point.unconstrained, filler);
  try {
    density.place(values, placed.point);
  } catch (const Error& error) {
    placed.error = error.what();
  }
  return placed;
}

[[noreturn]] void refuse(const std::string& path, std::string_view cause) {
  throw Error(ErrorKind::Data, fmt::format("{}: {}", path, cause), {path});
}

/// What some values make of the unconstrained coordinates.
struct Start {
  /// NaN for those that the values leave open.
  std::vector<double> coordinates;
  /// How many they decide, and how many of those come before the first that is not finite.
  std::size_t decided = 0;
  std::optional<std::size_t> edge;
  /// What they decide depends on a parameter that they leave out.
  bool is_dependent = false;
};

Start start_from(const std::string& path, const ParameterValues& values, const CompiledDensity& density) {
  // Two fillers show which coordinates the values decide, and whether they decide them alone.
  constexpr double one_filler = 0.25;
  constexpr double other_filler = 0.5;
  const Placed one = try_placing(values, one_filler, density);
  const Placed other = try_placing(values, other_filler, density);
  if (one.error != other.error) return {.is_dependent = true};
  if (!one.error.empty()) refuse(path, one.error);

  Start start{.coordinates = one.point.unconstrained};
  for (std::size_t i = 0; i < start.coordinates.size(); ++i) {
    double& coordinate = start.coordinates[i];
    if (coordinate == one_filler && other.point.unconstrained[i] == other_filler) {
      coordinate = std::numeric_limits<double>::quiet_NaN();
      continue;
    }
    if (!std::isfinite(coordinate) && !start.edge) start.edge = start.decided;
    if (std::isfinite(coordinate) && coordinate != other.point.unconstrained[i]) start.is_dependent = true;
    ++start.decided;
  }
  return start;
}

/// "`x[2, 1]` is 0".
std::string describe(const Variable& variable, const std::vector<double>& values, std::size_t offset) {
  if (!variable.parts.empty())
    return fmt::format("`{}` is {}", bracketed_name(csv_name(variable, offset)), number_text(values[offset]));
  const Dims indices = indices_at({.dims = variable.dims, .column_major = true}, offset);
  return fmt::format("{} is {}", element_name(variable.name, indices), number_text(values[offset]));
}

/// Gives the parameters their values one after another, to see which of them spoils the start.
[[noreturn]] void refuse_first_fault(const std::string& path, const ParameterValues& values,
                                     const CompiledDensity& density) {
  ParameterValues so_far;
  std::size_t decided = 0;
  for (const Variable& variable : density.info().variables) {
    if (!values.contains(variable.name)) continue;
    const std::vector<double>& own = so_far[variable.name] = values.at(variable.name);
    const Start start = start_from(path, so_far, density);
    if (start.is_dependent) {
      refuse(path, fmt::format("it gives a parameter whose bounds depend on one that it leaves out; give "
                               "`{}` together with those that it depends on, or leave it out",
                               variable.name));
    }
    if (start.edge) {
      // A simplex has fewer coordinates than elements, and its edge is where an element is 0.
      const std::size_t offset = start.decided - decided == own.size()
                                     ? *start.edge - decided
                                     : static_cast<std::size_t>(std::ranges::find(own, 0) - own.begin());
      refuse(path, fmt::format("a chain cannot start on the edge of a parameter's constraint, where {}",
                               offset < own.size() && variable.parts.empty()
                                   ? describe(variable, own, offset)
                                   : fmt::format("`{}` is", variable.name)));
    }
    decided = start.decided;
  }
  refuse(path, "a chain cannot start there");
}

}  // namespace

Point whole_point(const std::string& path, const ParameterValues& values, const CompiledDensity& density) {
  Placed placed = try_placing(values, 0, density);
  if (!placed.error.empty()) refuse(path, placed.error);
  return std::move(placed.point);
}

std::vector<double> starting_point(const std::string& path, const CompiledDensity& density) {
  return starting_point(path, read_point(path, density.info().variables, Coverage::Partial), density);
}

std::vector<double> starting_point(const std::string& path, const ParameterValues& values,
                                   const CompiledDensity& density) {
  for (const Variable& variable : density.info().variables) {
    if (!values.contains(variable.name)) continue;
    const std::vector<double>& own = values.at(variable.name);
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (!std::isfinite(own[i]))
        refuse(path, fmt::format("{}, but a starting value must be finite", describe(variable, own, i)));
    }
  }
  Start start = start_from(path, values, density);
  if (start.is_dependent || start.edge) refuse_first_fault(path, values, density);
  return std::move(start.coordinates);
}

}  // namespace dampc
