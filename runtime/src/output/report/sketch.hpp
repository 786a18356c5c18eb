// One scalar's draws, reduced to what its plots show. The size does not depend on the number of draws.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace dampc::report {

/// Heights and positions go from 0 to `top_level`.
using Levels = std::vector<std::uint8_t>;
inline constexpr std::uint8_t top_level = 254;
inline constexpr std::uint8_t no_level = 255;

/// A page tells apart at most this many groups of consecutive chains.
inline constexpr std::size_t max_groups = 8;
std::size_t group_of(std::size_t chain, std::size_t chains);

struct Axis {
  /// Under `is_log`, these are logarithms to base 10. They are equal for a constant.
  double low = 0;
  double high = 0;
  bool is_log = false;
  /// It runs from half below one whole number to half above another, and each has a bin.
  bool is_whole = false;

  /// Returns a number from 0 to 1 for a value on the axis.
  double place(double value) const;
  /// A finite value beyond the axis goes to its end.
  std::uint8_t level(double value) const;
};

struct GroupSketch {
  /// It is counted in equal bins along the axis. The highest of all groups is `top_level`.
  Levels density;
  /// Each stretch of draws has the least, the mean and the greatest.
  Levels trace;
  /// The group's draws are counted in equal bins of the ranks of all. An even share is `even_rank_level`.
  Levels ranks;
};
inline constexpr int even_rank_level = 30;

struct Sketch {
  Axis axis;
  /// These count the draws that no plot shows, and the outliers that the axis leaves out.
  std::size_t non_finite = 0;
  std::size_t beyond = 0;
  /// There are none if the finite draws do not vary.
  std::vector<GroupSketch> groups;
};

/// The chains have equal lengths, and the trace has at most `stretches`.
Sketch sketch_of(const std::vector<std::vector<double>>& chains, std::size_t stretches);

}  // namespace dampc::report
