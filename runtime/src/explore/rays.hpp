// Straight lines out from one point of the posterior.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "explore/path.hpp"

namespace dampc::sampler {

/// A line along which one coordinate changes, with its standard deviation there.
struct Line {
  std::size_t coordinate = 0;
  double scale = 1;
  /// How all the coordinates change for a unit of that one. It is empty if the others stay as they are.
  std::vector<double> direction;
  /// The number of points on each side, and the number of the pool's values that are tried as well.
  std::size_t steps = 0;
  std::size_t tries = 0;

  /// Moves x by this signed distance.
  void move(double distance, std::span<double> x) const;
};

/// Returns a line along each axis that `values` evaluations can afford, given the conditional standard
/// deviations. Each variable gets an equal share, so a large one may have lines for only some of its
/// elements.
std::vector<Line> plan_lines(const Candidates& candidates, std::span<const double> scales, double values);

/// A place on a line where the density rises again, and the length of the stretch that it stands for.
struct Bump {
  Lead lead;
  std::size_t coordinate = 0;
  double width = 1;
};

struct Scan {
  /// These are the paths with a shelf, and those that end while the density is still high.
  std::vector<Path> paths;
  /// The highest comes first.
  std::vector<Bump> bumps;
  /// A solver failed on one of the lines.
  bool met_failure = false;
};

/// Follows each line both ways, in ever longer steps, to the ends of its coordinate. An origin that is a
/// draw, and no mode, may lie in a coordinate's tail. Some `others` among the draws then show how high the
/// bulk is.
Scan scan_lines(Objective& objective, Candidates& candidates, const Lead& origin, std::span<const Line> lines,
                std::span<const Lead> others = {});

/// Judges the ends of a scan from a typical point, and notes the tails that the draws must reach. Each shelf
/// with mass becomes one of the first bumps, and the bumps on the way to an improper end are dropped.
void judge_rays(Objective& objective, const Candidates& candidates, const Lead& origin, Scan& scan,
                Findings& findings);

}  // namespace dampc::sampler
