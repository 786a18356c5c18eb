// How a callback and its routine speak of switches: the comparisons and roundings of what the routine
// supplies, such as the time or the state, which make the callback smooth only piece by piece.
//
// Each run of the callback writes a *reading* of each switch that it meets, in order, after one number that
// says where the readings end. It is also given *modes*, which are the readings of an earlier run. Up to
// their end it takes each switch's value from them, so that it continues one piece smoothly past its border.
// The modes have one more number for each site than the readings have room for. Where that is 1, the site is
// *released*: it has no readings and no modes.
#pragma once

#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

namespace dampc {

/// This says how a switch's value follows from its level. A comparison is 1 above the level 0, and 0 below.
enum class SwitchKind { Comparison, Floor, Ceil, Round, Trunc };
inline constexpr std::size_t switch_kinds = 5;

/// They begin with the number that says where they end, or are empty if there are none.
using Readings = std::vector<double>;

/// The numbers in a reading.
namespace reading {
/// The index of its site times `switch_kinds`, plus its kind.
inline constexpr std::size_t site = 0;
/// The value that the switch would have without a mode.
inline constexpr std::size_t value = 1;
inline constexpr std::size_t level = 2;
inline constexpr std::size_t size = 3;
/// This is where the first reading begins.
inline constexpr std::size_t first = 1;
}  // namespace reading

inline SwitchKind kind_of_site(double site) {
  return static_cast<SwitchKind>(static_cast<std::size_t>(site) % switch_kinds);
}

/// Returns the least and the greatest level at which a switch has this value.
inline std::pair<double, double> levels_with(SwitchKind kind, double value) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  switch (kind) {
    case SwitchKind::Comparison:
      return value > 0 ? std::pair(0.0, infinity) : std::pair(-infinity, 0.0);
    case SwitchKind::Floor:
      return {value, value + 1};
    case SwitchKind::Ceil:
      return {value - 1, value};
    case SwitchKind::Round:
      return {value - 0.5, value + 0.5};
    default:
      return {value > 0 ? value : value - 1, value < 0 ? value : value + 1};
  }
}

}  // namespace dampc
