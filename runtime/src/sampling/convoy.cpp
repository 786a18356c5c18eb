#include "sampling/convoy.hpp"

namespace dampc::sampler {

Convoy::Convoy(const Density& density, const Kernel& kernel, Team& team, const Monitor& monitor)
    : executor_(density, team), kernel_(kernel), team_(team), monitor_(monitor) {}

void Convoy::drive(std::int64_t limit, const TourShape& shape, double deadline, int thread) {
  time_ = 0;
  expired_ = monitor_.expired();
  while (time_ < deadline && !expired_ && begin_tours(limit, shape)) {
    build_tours(thread);
    nodes_.clear();
    for (Chain* chain : chains_) {
      for (Node* node : chain->tour().costly()) nodes_.push_back(node);
    }
    run_checks(std::span(kernel_.checks).subspan(kernel_.first_costly), thread);
    for (Chain* chain : chains_) chain->commit(shape.learns, team_.workspace(thread));
    look_at_clock();
  }
}

bool Convoy::begin_tours(std::int64_t limit, const TourShape& shape) {
  bool any = false;
  for (Chain* chain : chains_) {
    const bool goes_on = chain->is_short_of(limit);
    chain->tour().begin(chain->step(), goes_on ? limit : chain->step(), shape);
    any = any || goes_on;
  }
  return any;
}

// A chain whose tour is complete waits for the others, so that the costly pass is a full one.
void Convoy::build_tours(int thread) {
  while (!expired_) {
    nodes_.clear();
    for (Chain* chain : chains_) chain->tour().grow(chain->forecast(), nodes_);
    if (nodes_.empty()) return;
    run_checks(std::span(kernel_.checks).first(kernel_.first_costly), thread);
    look_at_clock();
  }
}

void Convoy::run_checks(std::span<const Check> checks, int thread) {
  for (const Check& check : checks) {
    if (nodes_.empty()) return;
    if (check.sign > 0) {
      requests_.clear();
      for (Node* node : nodes_) requests_.push_back({node->proposal, &node->outcome});
      executor_.evaluate(check.term, requests_, thread);
    }
    // A node comes after its source, which has thus either dropped out or a value for this term.
    std::size_t open = 0;
    for (Node* node : nodes_) {
      const Verdict source = node->source != nullptr ? node->source->trial.verdict : Verdict::Accepted;
      if (source != Verdict::Open && source != Verdict::Accepted) {
        node->trial.verdict = Verdict::Moot;
        continue;
      }
      node->check = &check;
      node->outcome.value = node->proposal->terms[check.term];
      judge(node->trial, check, node->outcome, node->from->terms[check.term],
            [node](std::size_t stage) { return node->uniform(stage); });
      if (node->trial.verdict == Verdict::Open) nodes_[open++] = node;
    }
    nodes_.resize(open);
  }
}

void Convoy::look_at_clock() {
  if (!executor_.clock_is_due()) return;
  time_ = now();
  expired_ = monitor_.expired();
}

}  // namespace dampc::sampler
