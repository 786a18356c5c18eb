// Counts of committed steps. They are the same however the steps were prefetched.
#pragma once

#include "prefetch/step.hpp"

namespace dampc::sampler {

struct MoveCounts {
  std::int64_t steps = 0;
  std::int64_t accepted = 0;
  /// The squared lengths of the accepted moves, and nominal seconds.
  double distance = 0;
  double cost = 0;

  MoveCounts& operator+=(const MoveCounts& other);
  void serialize(const Archive& archive) {
    archive("steps", steps, "accepted", accepted, "distance", distance, "cost", cost);
  }
};

struct StepCounts {
  /// These count the steps by their kind of move, and those that bypass the surrogates.
  std::vector<MoveCounts> moves;
  MoveCounts bypass;
  /// These count, by stage of the plan, the other steps that ended there and the tests inside subchains.
  std::vector<std::int64_t> rejected;
  std::vector<Passage> substeps;
  /// A stay is the number of steps until a move is accepted that is no bypass. These are the stay that is
  /// under way, and the sum of the squares of the earlier stays.
  std::int64_t stay = 0;
  double square_stays = 0;

  /// All the counts are zero.
  explicit StepCounts(const StepRule& rule);
  /// Adds another chain's counts, as if its stay had ended.
  StepCounts& operator+=(const StepCounts& other);
  void serialize(const Archive& archive);

  /// Returns the sum of `moves`.
  MoveCounts total() const;
  /// Returns the counts by stage, for a rule that had this order all along.
  std::vector<Passage> passages(const StepRule& rule) const;
};

}  // namespace dampc::sampler
