#include "prefetch/tour.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "core/chain.hpp"

namespace dampc::sampler {
namespace {

/// This bounds a tour whose cheap checks reject nearly everything.
constexpr std::size_t max_nodes_per_width = 256;

}  // namespace

// Of equally likely branches the earlier comes first, and then the rejection.
bool Tour::Branch::operator<(const Branch& other) const {
  return std::tie(chance, other.step, other.accepted) < std::tie(other.chance, step, accepted);
}

Tour::Tour(const Density& density, const StepRule& rule, RandomKey key, Point& current)
    : density_(density), rule_(rule), proposer_(rule, key), current_(current) {}

void Tour::begin(std::int64_t step, std::int64_t limit, const TourShape& shape) {
  for (std::size_t index = 0; index < node_count_; ++index) nodes_[index]->step.release(*this);
  node_count_ = 0;
  root_ = nullptr;
  costly_.clear();
  frontier_.clear();
  shape_ = shape;
  proposer_.looks_ahead = shape.width > 1;
  limit_ = limit;
  if (step < limit) frontier_.push_back({.chance = 1, .step = step, .parent = nullptr, .accepted = false});
}

void Tour::grow(std::vector<Node*>& unscreened) {
  while (!frontier_.empty() && std::ssize(costly_) < shape_.width) {
    const Branch branch = frontier_.front();
    Node*& node = branch.parent != nullptr ? branch.parent->next[branch.accepted] : root_;
    if (node == nullptr) {
      if (node_count_ >= max_nodes_per_width * shape_.width) return;
      node = make_node(branch.step, branch.parent, branch.accepted);
      if (rule_.first_costly > 0) {
        unscreened.push_back(node);
        const std::int64_t end = std::min(limit_, branch.step + shape_.lookahead);
        for (Node* last = node; last->step.number() + 1 < end; last = last->next[0]) {
          unscreened.push_back(last->next[0] = make_node(last->step.number() + 1, last, false));
        }
        return;
      }
    }
    std::ranges::pop_heap(frontier_, std::less{});
    frontier_.pop_back();
    if (node->step.is_open()) {
      admit(*node, branch.chance);
    } else {
      node->step.release(*this);
      if (node->step.trial().verdict != Verdict::Failed) offer(*node, false, branch.chance);
    }
  }
}

void Tour::offer(Node& parent, bool accepted, double chance) {
  if (chance == 0 || parent.step.number() + 1 >= limit_) return;
  frontier_.push_back(
      {.chance = chance, .step = parent.step.number() + 1, .parent = &parent, .accepted = accepted});
  std::ranges::push_heap(frontier_, std::less{});
}

void Tour::admit(Node& node, double chance) {
  node.is_costly = true;
  costly_.push_back(&node);
  if (!shape_.learns) return;

  // Where the cheap terms have had no test of their own, the log ratio still holds them.
  node.evidence = {.uniform = node.step.uniform(rule_.checks[rule_.first_costly].stage),
                   .log_estimate = node.step.trial().log_ratio};
  for (const Check& check : std::span(rule_.checks).first(rule_.first_costly)) {
    if (check.extrapolation == 0) continue;
    node.evidence.log_estimate +=
        check.extrapolation * (node.step.to()->terms[check.term] - node.step.from()->terms[check.term]);
  }
  if (std::ssize(costly_) == shape_.width) return;
  const double acceptance = predictor_.chance(shape_.strategy, node.evidence);
  offer(node, false, chance * (1 - acceptance));
  offer(node, true, chance * acceptance);
}

Node* Tour::make_node(std::int64_t step, Node* parent, bool accepted) {
  if (node_count_ == nodes_.size()) nodes_.push_back(std::make_unique<Node>(Node{.tour = this}));
  Node& node = *nodes_[node_count_++];
  node.source = accepted || parent == nullptr ? parent : parent->source;
  node.next = {};
  node.is_costly = node.is_moot = false;
  node.record.clear(rule_);
  node.step.reset(rule_, proposer_.key(), step, node.source != nullptr ? node.source->step.to() : &current_);
  node.step.begin(proposer_.move(step), *this);
  return &node;
}

Point* Tour::propose(const Turn& turn, const Move& move, const Point& from) {
  if (free_points_.empty())
    discard(points_.emplace_back(std::make_unique<Point>(padded_point(density_.info()))).get());
  Point* const point = free_points_.back();
  free_points_.pop_back();
  proposer_.propose(turn, move, from.unconstrained, point->unconstrained);
  density_.reset(*point);
  return point;
}

}  // namespace dampc::sampler
