// Looks outwards from the best mode, for other modes, for long tails, and for ends where the density is high.
#pragma once

#include <vector>

#include "explore/mode_set.hpp"
#include "explore/profile.hpp"

namespace dampc::sampler {

/// Scans the axes through a site, and the lines on which correlated coordinates move together.
Scan scan_from(Objective& objective, Candidates& candidates, const LocalNormal& site, double budget);

/// Follows towards its bound each scale whose prior may not keep it from there, for about `budget` nominal
/// seconds. This needs no mode, but only a point among the mass with rough standard deviations.
void judge_scales(Objective& objective, Candidates& candidates, const Lead& point,
                  std::span<const double> scales, double budget, Findings& findings);

/// Judges the ends of the scan's paths, by their profiles where those can be afforded. Other coordinates get
/// profiles for as long as `budget` nominal seconds last, scale parameters first. Returns the pieces of the
/// long tails that hold mass which none of the `modes` accounts for.
std::vector<LocalNormal> follow_to_ends(Objective& objective, Candidates& candidates, const ModeSet& modes,
                                        const Scan& scan, double budget, Findings& findings);

}  // namespace dampc::sampler
