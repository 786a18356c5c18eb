#include "prefetch/ledger.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {

bool Ledger::commit(const StepState& step, const StepRecord& record, Point* proposal, Workspace& workspace) {
  for (const auto& [term, outcome] : record.invalid) chain.note_outcome(outcome, &info.terms[term]);
  if (!chain.note_outcome(record.outcome, &info.terms[step.check().term])) return false;
  count(step, record, proposal);
  Point& point = chain.point();
  if (step.is_accepted()) std::swap(point, *proposal);
  if (!chain.end_step({.acceptance = step.is_accepted() ? 1.0 : 0.0})) return true;
  double log_density = 0;
  for (const std::size_t term : rule.true_terms) log_density += point.terms[term];
  chain.keep(log_density, workspace);
  term_sample.offer(point.terms);
  return true;
}

void Ledger::count(const StepState& step, const StepRecord& record, const Point* proposal) {
  const Move& move = step.move();
  MoveCounts& moves = move.bypasses ? counts.bypass : counts.moves[move.kind];
  ++throughput.steps;
  ++counts.stay;
  ++moves.steps;
  moves.cost += step.check().cost_so_far + record.cost;
  for (std::size_t stage = 0; stage < record.passages.size(); ++stage) {
    counts.substeps[stage].tested += record.passages[stage].tested;
    counts.substeps[stage].passed += record.passages[stage].passed;
  }
  if (!step.is_accepted()) {
    if (!move.bypasses) ++counts.rejected[step.check().stage];
    return;
  }
  ++moves.accepted;
  if (!move.bypasses) counts.square_stays += std::pow(static_cast<double>(std::exchange(counts.stay, 0)), 2);
  double square_length = move.square_length;
  if (rule.levels > 0 && !move.bypasses) {
    scratch_ = proposal->unconstrained;
    add_scaled(chain.point().unconstrained, -1, scratch_);
    rule.shape().solve(scratch_);
    square_length = dot(scratch_, scratch_);
  }
  moves.distance += std::min(square_length, rule.max_square_length);
}

}  // namespace dampc::sampler
