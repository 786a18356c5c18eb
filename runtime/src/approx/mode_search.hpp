// The search for the posterior's modes.
#pragma once

#include <vector>

#include "approx/objective.hpp"

namespace dampc::sampler {

struct ModeSearch {
  /// A point near each chain's mode, with every term evaluated.
  std::vector<Point> starts;
  /// The sites with any mass to speak of, most first, with triangular bases. All but the first are modes.
  std::vector<LocalNormal> modes;
  /// This is false if the first site is only the best found, as beside the neck of a hierarchical model.
  bool has_mode = false;
  /// The number of separate modes that have a chain in them.
  int occupied = 1;
  /// The modes that have a fair share of the mass, with every term evaluated.
  std::vector<Point> major_modes;
  /// Even the last starting points led to new major modes.
  bool may_have_more = false;
};

/// Optimises from each start, and from some extra starts. A chain is moved to the best mode only if its own
/// has under a millionth of that mass. A search that `is_optional` gives up, with no modes, when the first
/// start leads to none.
ModeSearch search_modes(const RunContext& context, Objective& objective, std::vector<Point> starts,
                        bool is_optional);

}  // namespace dampc::sampler
