#include "point_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace dampc::command {
namespace {

struct Placed {
  Point point;
  /// Why the values could not be placed, if they could not.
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
  throw Error(fmt::format("{}: {}", path, cause));
}

}  // namespace

Point whole_point(const std::string& path, const ParameterValues& values, const CompiledDensity& density) {
  Placed placed = try_placing(values, 0, density);
  if (!placed.error.empty()) refuse(path, placed.error);
  return std::move(placed.point);
}

std::vector<double> starting_point(const std::string& path, const CompiledDensity& density) {
  constexpr std::string_view dependent =
      "it gives a parameter whose bounds depend on one that it leaves out; give both, or neither";
  constexpr double one_filler = 0.25;
  constexpr double other_filler = 0.5;
  // Two fillers show which coordinates the file decides, and whether it decides them alone.
  const ParameterValues values = read_point(path, density.info().variables, Coverage::Partial);
  const Placed one = try_placing(values, one_filler, density);
  const Placed other = try_placing(values, other_filler, density);
  if (one.error != other.error) refuse(path, dependent);
  if (!one.error.empty()) refuse(path, one.error);

  std::vector<double> start = one.point.unconstrained;
  for (std::size_t i = 0; i < start.size(); ++i) {
    if (start[i] == one_filler && other.point.unconstrained[i] == other_filler) {
      start[i] = std::numeric_limits<double>::quiet_NaN();
    } else if (!std::isfinite(start[i])) {
      refuse(path, "a chain cannot start at infinity, or on the edge of a parameter's constraint");
    } else if (start[i] != other.point.unconstrained[i]) {
      refuse(path, dependent);
    }
  }
  return start;
}

}  // namespace dampc::command
