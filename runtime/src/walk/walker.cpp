#include "walk/walker.hpp"

namespace dampc::sampler {

void Walker::commit(bool learns, Workspace& workspace) {
  if (!tour_.costly().empty()) ++mileage_.tours;
  for (Node* node = tour_.root(); node != nullptr && node->trial.verdict != Verdict::Open;) {
    for (const auto& [term, outcome] : node->subchain.invalid) chain_.witness(outcome, &info_.terms[term]);
    if (!chain_.witness(node->outcome, &info_.terms[node->check->term])) return;
    const bool accepted = node->trial.verdict == Verdict::Accepted;
    count(*node);
    if (learns && node->is_costly) forecast_.learn(node->evidence, accepted);
    if (accepted) tour_.accept(*node);
    if (chain_.end_step({.acceptance = accepted ? 1.0 : 0.0})) {
      chain_.keep(sum_terms(info_, chain_.point()), workspace);
      term_sample_.offer(chain_.point().terms);
    }
    node = node->next[accepted];
  }
}

void Walker::count(const Node& node) {
  ++mileage_.steps;
  if (node.is_costly) ++mileage_.costly_steps;
  Tally::Rung& rung = node.move.bypasses ? tally_.bypass : tally_.rungs[node.move.rung];
  ++rung.steps;
  rung.cost += node.check->cost_so_far + node.subchain.cost;
  if (node.trial.verdict == Verdict::Accepted) {
    ++rung.accepted;
    rung.distance += node.move.square_length;
  } else if (!node.move.bypasses) {
    ++tally_.rejected[node.check->stage];
  }
  for (std::size_t stage = 0; stage < node.subchain.passages.size(); ++stage) {
    tally_.substeps[stage].tested += node.subchain.passages[stage].tested;
    tally_.substeps[stage].passed += node.subchain.passages[stage].passed;
  }
}

}  // namespace dampc::sampler
