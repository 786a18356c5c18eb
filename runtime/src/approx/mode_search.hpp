// The search for the posterior's modes.
#pragma once

#include <vector>

#include "approx/objective.hpp"

namespace dampc::sampler {

struct ModeSearch {
  /// For each chain, a point near its mode with every term evaluated.
  std::vector<Point> starts;
  /// The places that have any mass to speak of, most first, with triangular bases. All but the first are
  /// modes.
  std::vector<Site> modes;
  /// False if the first is only the best that was found, as beside the neck of a hierarchical model.
  bool has_mode = false;
  /// How many separate modes have a chain in them.
  int occupied = 1;
  /// The modes that have a fair share of the mass, with every term evaluated.
  std::vector<Point> major_modes;
  /// Even the last starting points led to new ones of those.
  bool may_have_more = false;
};

/// Follows each start to its mode, and some more besides. A chain is moved to the best mode only if its own
/// has under a millionth of that mass. If it `is_optional`, it gives up, with no modes, when the first
/// leads to none.
ModeSearch search_modes(const RunContext& context, Objective& objective, std::vector<Point> starts,
                        bool is_optional);

}  // namespace dampc::sampler
