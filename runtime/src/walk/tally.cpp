#include "walk/tally.hpp"

#include "sampling/padded.hpp"

namespace dampc::sampler {

Tally::Rung& Tally::Rung::operator+=(const Rung& other) {
  steps += other.steps;
  accepted += other.accepted;
  distance += other.distance;
  cost += other.cost;
  return *this;
}

Tally::Tally(const Kernel& kernel)
    : rungs(padded<Rung>(kernel.proposal.ladder.size())),
      rejected(padded<std::int64_t>(kernel.plan.size())),
      substeps(padded<Passage>(kernel.plan.size())) {}

Tally& Tally::operator+=(const Tally& other) {
  for (std::size_t rung = 0; rung < rungs.size(); ++rung) rungs[rung] += other.rungs[rung];
  bypass += other.bypass;
  for (std::size_t stage = 0; stage < rejected.size(); ++stage) {
    rejected[stage] += other.rejected[stage];
    substeps[stage].tested += other.substeps[stage].tested;
    substeps[stage].passed += other.substeps[stage].passed;
  }
  return *this;
}

Tally::Rung Tally::total() const {
  Rung sum;
  for (const Rung& rung : rungs) sum += rung;
  return sum;
}

std::vector<Passage> Tally::passages(const std::vector<std::size_t>& order) const {
  std::vector<Passage> counts = substeps;
  std::int64_t left = total().steps;
  for (const std::size_t stage : order) {
    if (counts[stage].tested == 0) counts[stage] = {left, left - rejected[stage]};
    left -= rejected[stage];
  }
  return counts;
}

}  // namespace dampc::sampler
