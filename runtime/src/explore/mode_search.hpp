// The search for the places where the posterior has its mass.
#pragma once

#include <vector>

#include "approx/objective.hpp"
#include "diagnostics/findings.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {

struct ModeSearch {
  /// A point near each chain's mode, with every term evaluated.
  std::vector<Point> starts;
  /// The sites with any mass to speak of, with triangular bases. The first is the best mode, and the others
  /// are modes, or pieces of a long tail, most mass first.
  std::vector<LocalNormal> modes;
  /// This is false if the first site is only the best found, as beside the neck of a hierarchical model.
  bool has_mode = false;
  /// More than one mode, or a long tail, has a fair share of the mass.
  bool is_scattered = false;
  /// Even the last starting points led to new major modes.
  bool may_have_more = false;
  /// A solver failed not far from the best mode.
  bool met_failure = false;
  Findings findings;
};

/// Returns the nominal seconds that exploring may add to a run whose sampling is expected to take `seconds`.
double exploration_budget(double seconds);

/// Optimises from each start and from some extra starts, explores, and moves each chain to a mode that has a
/// fair share of the mass. A search that `is_optional` gives up, with no modes, when the first start leads to
/// none. One that does not `explore` looks no further than the starts lead.
ModeSearch search_modes(Objective& objective, Candidates& candidates, std::vector<Point> starts,
                        bool is_optional, bool explores);

/// Only explores, for a run that knows of one mode already.
ModeSearch search_around(Objective& objective, Candidates& candidates, std::vector<Point> starts,
                         LocalNormal known);

}  // namespace dampc::sampler
