#include "walk/subchains.hpp"

#include <algorithm>
#include <functional>
#include <utility>

namespace dampc::sampler {

void Subchains::run(std::span<Node* const> nodes, int thread) {
  runners_.resize(kernel_.levels.size() + 1);
  scratch_.resize(density_.info().dimension);
  std::vector<Runner>& runners = runners_.back();
  runners.clear();
  for (Node* node : nodes) {
    node->subchain.passages.resize(kernel_.plan.size());
    runners.push_back({.node = node, .start = node->from});
  }
  run_level(kernel_.levels.size() - 1, runners, thread);

  for (const Runner& runner : runners) {
    Node& node = *runner.node;
    node.proposal = runner.end;
    if (node.trial.verdict == Verdict::Failed) continue;
    node.check = &kernel_.checks[kernel_.levels.back().end - 1];
    node.outcome.value = 0;
    if (runner.end == nullptr) {
      node.trial.verdict = Verdict::Rejected;
      continue;
    }
    std::ranges::transform(runner.end->unconstrained, node.from->unconstrained, scratch_.begin(),
                           std::minus{});
    kernel_.proposal.basis.solve(scratch_);
    node.move.square_length = std::min(dot(scratch_, scratch_), kernel_.proposal.most_square_length);
  }
}

void Subchains::run_level(std::size_t level, std::span<Runner> runners, int thread) {
  std::vector<Runner>& tries = runners_[level];
  for (int substep = 0;; ++substep) {
    const auto goes_on = [&](const Runner& runner) {
      const Node& node = *runner.node;
      return substep < subchain_length(kernel_, level, node.move) && node.trial.verdict != Verdict::Failed;
    };
    tries.clear();
    for (const Runner& runner : runners) {
      if (goes_on(runner))
        tries.push_back({.node = runner.node, .start = runner.end != nullptr ? runner.end : runner.start});
    }
    if (tries.empty()) return;
    if (level > 0) {
      run_level(level - 1, tries, thread);
    } else {
      for (Runner& each : tries) propose(each);
    }
    test(kernel_.levels[level], tries, thread);

    auto owner = runners.begin();
    for (Runner& each : tries) {
      owner = std::ranges::find(owner, runners.end(), each.node, &Runner::node);
      if (each.trial.verdict == Verdict::Open) std::swap(owner->end, each.end);
      each.node->tour->give_back(each.end);
    }
  }
}

void Subchains::propose(Runner& runner) {
  Node& node = *runner.node;
  runner.end = node.tour->take_point();
  ++node.subchain.substep;
  propose_substep(kernel_.proposal, node.turn(), scale_of(kernel_.proposal, node.move),
                  runner.start->unconstrained, runner.end->unconstrained, scratch_);
  density_.reset(*runner.end);
}

void Subchains::test(const Level& level, std::span<Runner> tries, int thread) {
  for (Runner& each : tries) {
    if (each.end == nullptr || each.node->trial.verdict == Verdict::Failed)
      each.trial.verdict = Verdict::Rejected;
  }
  for (const Check& check : std::span(kernel_.checks).subspan(level.first, level.end - level.first)) {
    requests_.clear();
    for (const Runner& each : tries) {
      if (each.trial.verdict == Verdict::Open) requests_.push_back({each.end, &each.node->outcome});
    }
    if (requests_.empty()) return;
    if (check.sign > 0) executor_.evaluate(check.term, requests_, thread);
    for (Runner& each : tries) {
      if (each.trial.verdict == Verdict::Open) take_in(check, each);
    }
  }
}

void Subchains::take_in(const Check& check, Runner& runner) const {
  Node& node = *runner.node;
  Node::Subchain& record = node.subchain;
  settle(check, *runner.end, node.outcome);
  // An exact draw's Hastings ratio cancels that of its stage.
  const bool is_exact = kernel_.proposal.draw && check.stage == kernel_.checks[0].stage;
  judge(runner.trial, check, node.outcome, (is_exact ? runner.end : runner.start)->terms[check.term],
        [&](std::size_t stage) { return substep_uniform(kernel_, node.turn(), stage); });
  record.cost += check.cost;
  const Verdict verdict = runner.trial.verdict;
  if (verdict != Verdict::Open || check.ends_stage) ++record.passages[check.stage].tested;
  if (verdict == Verdict::Open && check.ends_stage) ++record.passages[check.stage].passed;
  if (verdict == Verdict::Failed) {
    node.trial.verdict = verdict;
    node.check = &check;
  } else if (verdict == Verdict::Invalid) {
    // What it printed stays with the node, in order.
    record.invalid.emplace_back(check.term, node.outcome).second.printed.clear();
    node.outcome.status = Status::Ok;
  }
}

}  // namespace dampc::sampler
