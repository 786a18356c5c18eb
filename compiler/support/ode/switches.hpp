// How a right-hand side and a solver speak of switches: the comparisons and roundings of the time or the
// state, which make the equations smooth only piece by piece.
//
// Each run of the right-hand side writes a *reading* of each switch that it meets, in order, after one number
// that says where the readings end. It is also given *modes*, which are the readings of an earlier run. Up to
// their end it takes each switch's value from them, so that it continues one piece smoothly past its border.
// The modes have one more number for each site than the readings have room for. Where that is 1, the site is
// *released*: it has no readings and no modes.
#pragma once

#include <cstddef>

namespace dampc::ode {

/// These number the first buffers of a right-hand side. Its further arguments and its result follow.
namespace argument {
inline constexpr std::size_t time = 0, state = 1, modes = 2, readings = 3, further = 4;
}  // namespace argument

/// How a switch's value follows from its level. A comparison is 1 above the level 0, and 0 below.
enum class SwitchKind { Comparison, Floor, Ceil, Round, Trunc };
inline constexpr std::size_t switch_kinds = 5;

/// The numbers in a reading.
namespace reading {
/// The index of its site times `switch_kinds`, plus its kind.
inline constexpr std::size_t site = 0;
/// The value that the switch would have without a mode.
inline constexpr std::size_t value = 1;
inline constexpr std::size_t level = 2;
inline constexpr std::size_t size = 3;
/// Where the first reading begins.
inline constexpr std::size_t first = 1;
}  // namespace reading

/// What the compiler has seen in a right-hand side.
struct Traits {
  /// The places in its code that have a switch.
  std::size_t sites = 0;
  /// It reads the time, or is no rational function of the state, so it may hold a pulse that shows nowhere
  /// else.
  bool may_pulse = false;

  bool has_switches() const { return sites > 0; }
};

}  // namespace dampc::ode
