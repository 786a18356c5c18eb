// A path from the posterior's bulk to one end of a coordinate, and what it says of the mass out there.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "approx/objective.hpp"
#include "diagnostics/findings.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {

struct PathPoint {
  /// The distance is along the coordinate.
  double distance = 0;
  /// The log of that distance's density, as a share of the mass that is known.
  double log_density = 0;
};

struct Path {
  std::size_t coordinate = 0;
  /// This is +1 or -1.
  double side = 1;
  /// The coordinate's value at the first point, and its standard deviation there.
  double origin = 0;
  double scale = 1;
  /// The distances rise from 0, and each density is positive.
  std::vector<PathPoint> points;
  /// The density had fallen so low that there was no need to go on.
  bool has_fallen = false;
  /// The position of the last point, and of the point of zero density that ended the path, if one did.
  std::vector<double> inside;
  std::vector<double> outside;

  /// Returns the mass between a point and the one before it.
  double mass_before(std::size_t point) const;
  /// Returns the first point of a shelf, beyond the bulk, where the mass hardly falls with the log of the
  /// distance. The tails of the usual laws, Cauchy's included, have none.
  std::optional<std::size_t> shelf() const;
  /// Returns the mass from that point on.
  double shelf_mass() const;
};

/// Returns how far a path may go from `origin`. That is about as far as floating point goes.
double reach_of(const Coordinate& coordinate, double origin, double scale, double side);

/// Returns whether the density is zero at `outside` through the arithmetic or a solver, and not by the
/// model's own statement. `inside` is a point close by, with a positive density. If so, `cause` is set to a
/// clause.
bool fails_numerically(Objective& objective, std::span<const double> inside, std::span<const double> outside,
                       std::string& cause);

/// Adds a warning if the density does not fall off along the path, or is cut off by a numerical failure.
/// Returns whether the path's mass is part of a proper posterior.
bool judge_end(Objective& objective, const Candidates& candidates, const Path& path, Findings& findings);

/// Returns the farthest point of the path's shelf beyond which the draws must not fail to go, if there is
/// one.
std::optional<std::size_t> farthest_major_point(const Path& path);
/// Notes that the draws must go beyond `far`, as seen from `near`, in what the coordinate chiefly moves.
void note_tail(Objective& objective, const Coordinate& coordinate, std::span<const double> near,
               std::span<const double> far, Findings& findings);

}  // namespace dampc::sampler
