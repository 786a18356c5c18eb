#include "walk/convoy.hpp"

#include <algorithm>
#include <iterator>

namespace dampc::sampler {

Convoy::Convoy(const Density& density, const Kernel& kernel, Team& team, const Monitor& monitor)
    : executor_(density, team),
      kernel_(kernel),
      team_(team),
      monitor_(monitor),
      subchains_(density, kernel, executor_) {}

void Convoy::drive(std::int64_t limit, const TourShape& shape, double deadline, int thread) {
  time_ = 0;
  expired_ = monitor_.expired();
  while (time_ < deadline && !expired_ && begin_tours(limit, shape)) {
    build_tours(thread);
    nodes_.clear();
    for (Walker* walker : walkers_) {
      for (Node* node : walker->tour().costly()) nodes_.push_back(node);
    }
    run_checks(std::span(kernel_.checks).subspan(kernel_.first_costly), thread);
    for (Walker* walker : walkers_) {
      walker->commit(shape.learns, team_.workspace(thread));
      executor_.pacer().note_work(walker->chain().take_drawing_seconds());
    }
    look_at_clock();
  }
}

bool Convoy::begin_tours(std::int64_t limit, const TourShape& shape) {
  bool any = false;
  for (Walker* walker : walkers_) {
    const bool goes_on = walker->chain().is_short_of(limit);
    walker->tour().begin(walker->chain().step(), goes_on ? limit : walker->chain().step(), shape);
    any = any || goes_on;
  }
  return any;
}

// A chain whose tour is complete waits for the others, so that the costly pass is a full one.
void Convoy::build_tours(int thread) {
  while (!expired_) {
    nodes_.clear();
    for (Walker* walker : walkers_) walker->tour().grow(walker->forecast(), nodes_);
    if (nodes_.empty()) return;
    screen(thread);
    look_at_clock();
  }
}

void Convoy::screen(int thread) {
  std::span<const Check> checks = std::span(kernel_.checks).first(kernel_.first_costly);
  if (!kernel_.levels.empty()) {
    // A bypass step meets the subchains' checks once, and the others meet them inside their subchains.
    const auto is_screened = [](const Node* node) { return !node->move.bypasses; };
    screened_.clear();
    std::ranges::copy_if(nodes_, std::back_inserter(screened_), is_screened);
    std::erase_if(nodes_, is_screened);
    run_checks(checks.first(kernel_.levels.back().end), thread);
    subchains_.run(screened_, thread);
    std::ranges::copy_if(screened_, std::back_inserter(nodes_),
                         [](const Node* node) { return node->trial.verdict == Verdict::Open; });
    checks = checks.subspan(kernel_.levels.back().end);
  }
  run_checks(checks, thread);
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
      settle(check, *node->proposal, node->outcome);
      judge(node->trial, check, node->outcome, node->from->terms[check.term],
            [node](std::size_t stage) { return node->uniform(stage); });
      if (node->trial.verdict == Verdict::Open) nodes_[open++] = node;
    }
    nodes_.resize(open);
  }
}

void Convoy::look_at_clock() {
  if (!executor_.pacer().clock_is_due()) return;
  time_ = now();
  expired_ = monitor_.expired();
}

}  // namespace dampc::sampler
