#include "prefetch/step_counts.hpp"

#include <cmath>

namespace dampc::sampler {

MoveCounts& MoveCounts::operator+=(const MoveCounts& other) {
  steps += other.steps;
  accepted += other.accepted;
  distance += other.distance;
  cost += other.cost;
  return *this;
}

StepCounts::StepCounts(const StepRule& rule)
    : moves(padded<MoveCounts>(rule.move_kinds())),
      rejected(padded<std::int64_t>(rule.tests())),
      substeps(padded<Passage>(rule.tests())) {}

StepCounts& StepCounts::operator+=(const StepCounts& other) {
  for (std::size_t kind = 0; kind < moves.size(); ++kind) moves[kind] += other.moves[kind];
  square_stays += other.square_stays + std::pow(static_cast<double>(other.stay), 2);
  bypass += other.bypass;
  for (std::size_t stage = 0; stage < rejected.size(); ++stage) {
    rejected[stage] += other.rejected[stage];
    substeps[stage].tested += other.substeps[stage].tested;
    substeps[stage].passed += other.substeps[stage].passed;
  }
  return *this;
}

void StepCounts::serialize(const Archive& archive) {
  const std::size_t kinds = moves.size();
  const std::size_t stages = rejected.size();
  archive("moves", moves, "bypass", bypass, "rejected", rejected, "substeps", substeps, "stay", stay,
          "square_stays", square_stays);
  // The sizes differ only if the rule had to be replaced.
  for (std::size_t kind = kinds; kind < moves.size(); ++kind) moves[0] += moves[kind];
  moves.resize(kinds);
  rejected.resize(stages);
  substeps.resize(stages);
}

MoveCounts StepCounts::total() const {
  MoveCounts sum;
  for (const MoveCounts& each : moves) sum += each;
  return sum;
}

std::vector<Passage> StepCounts::passages(const StepRule& rule) const {
  std::vector<Passage> counts = substeps;
  std::int64_t left = total().steps;
  for (std::size_t test = 0; test < rule.tests(); ++test) {
    const std::size_t stage = rule.checks_of(test).front().stage;
    if (counts[stage].tested == 0) counts[stage] = {left, left - rejected[stage]};
    left -= rejected[stage];
  }
  return counts;
}

}  // namespace dampc::sampler
