#include "walk/tour.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "sampling/chain.hpp"

namespace dampc::sampler {
namespace {

/// Bounds a tour whose cheap checks reject nearly everything.
constexpr std::size_t most_nodes_per_width = 256;
/// A power of two.
constexpr std::size_t increments_kept = 64;

}  // namespace

// Of equally likely branches the earlier comes first, and then the rejection.
bool Tour::Branch::operator<(const Branch& other) const {
  return std::tie(chance, other.step, other.accepted) < std::tie(other.chance, step, accepted);
}

Tour::Tour(const Density& density, const Kernel& kernel, RandomKey key, Point& current)
    : density_(density),
      kernel_(kernel),
      key_(key),
      current_(current),
      increments_(padded<Increment>(increments_kept)),
      scratch_(padded<double>(density.info().dimension)) {}

void Tour::begin(std::int64_t step, std::int64_t limit, const TourShape& shape) {
  for (std::size_t index = 0; index < node_count_; ++index) give_back(nodes_[index]->proposal);
  node_count_ = 0;
  root_ = nullptr;
  costly_.clear();
  frontier_.clear();
  shape_ = shape;
  limit_ = limit;
  if (step < limit) frontier_.push_back({.chance = 1, .step = step, .parent = nullptr, .accepted = false});
}

void Tour::grow(const Forecast& forecast, std::vector<Node*>& unscreened) {
  while (!frontier_.empty() && std::ssize(costly_) < shape_.width) {
    const Branch branch = frontier_.front();
    Node*& node = branch.parent != nullptr ? branch.parent->next[branch.accepted] : root_;
    if (node == nullptr) {
      if (node_count_ >= most_nodes_per_width * shape_.width) return;
      node = make_node(branch.step, branch.parent, branch.accepted);
      if (kernel_.first_costly > 0) {
        unscreened.push_back(node);
        const std::int64_t end = std::min(limit_, branch.step + shape_.lookahead);
        for (Node* last = node; last->step + 1 < end; last = last->next[0]) {
          unscreened.push_back(last->next[0] = make_node(last->step + 1, last, false));
        }
        return;
      }
    }
    std::ranges::pop_heap(frontier_, std::less{});
    frontier_.pop_back();
    if (node->trial.verdict == Verdict::Open) {
      admit(*node, branch.chance, forecast);
    } else {
      give_back(node->proposal);
      if (node->trial.verdict != Verdict::Failed) offer(*node, false, branch.chance);
    }
  }
}

void Tour::offer(Node& parent, bool accepted, double chance) {
  if (chance == 0 || parent.step + 1 >= limit_) return;
  frontier_.push_back({.chance = chance, .step = parent.step + 1, .parent = &parent, .accepted = accepted});
  std::ranges::push_heap(frontier_, std::less{});
}

void Tour::admit(Node& node, double chance, const Forecast& forecast) {
  node.is_costly = true;
  costly_.push_back(&node);
  if (!shape_.learns) return;

  // Where the cheap terms have had no test of their own, the log ratio still holds them.
  node.evidence = {.uniform = node.uniform(kernel_.checks[kernel_.first_costly].stage),
                   .log_estimate = node.trial.log_ratio};
  for (const Check& check : std::span(kernel_.checks).first(kernel_.first_costly)) {
    if (check.extrapolation == 0) continue;
    node.evidence.log_estimate +=
        check.extrapolation * (node.proposal->terms[check.term] - node.from->terms[check.term]);
  }
  if (std::ssize(costly_) == shape_.width) return;
  const double acceptance = forecast.chance(shape_.strategy, node.evidence);
  offer(node, false, chance * (1 - acceptance));
  offer(node, true, chance * acceptance);
}

Node* Tour::make_node(std::int64_t step, Node* parent, bool accepted) {
  if (node_count_ == nodes_.size()) nodes_.push_back(std::make_unique<Node>(Node{.tour = this, .key = key_}));
  Node& node = *nodes_[node_count_++];
  node.step = step;
  node.source = accepted || parent == nullptr ? parent : parent->source;
  node.from = node.source != nullptr ? node.source->proposal : &current_;
  node.next = {};
  node.outcome.status = Status::Ok;
  node.outcome.printed.clear();
  node.is_costly = false;

  const Increment& added = increment(step);
  node.move = added.move;
  node.trial = {.bypasses = node.move.bypasses};
  if (!kernel_.levels.empty()) {
    node.subchain = {};
    if (!node.move.bypasses) return &node;
  }
  node.proposal = take_point();
  std::ranges::transform(node.from->unconstrained, added.values, node.proposal->unconstrained.begin(),
                         std::plus{});
  density_.reset(*node.proposal);
  return &node;
}

// What is kept cannot be stale: the proposal changes only at a limit, and no tour looks beyond one.
const Tour::Increment& Tour::increment(std::int64_t step) {
  Increment& kept = increments_[shape_.width == 1 ? 0 : static_cast<std::size_t>(step) % increments_kept];
  if (kept.step != step) {
    if (kept.values.empty()) kept.values = padded<double>(scratch_.size());
    kept.step = step;
    kept.move = draw_increment(kernel_.proposal, key_, step, scratch_, kept.values);
  }
  return kept;
}

Point* Tour::take_point() {
  if (free_points_.empty()) {
    points_.push_back(std::make_unique<Point>(padded_point(density_.info())));
    return points_.back().get();
  }
  Point* point = free_points_.back();
  free_points_.pop_back();
  return point;
}

void Tour::give_back(Point*& point) {
  if (point != nullptr) free_points_.push_back(std::exchange(point, nullptr));
}

void Tour::accept(Node& node) { std::swap(current_, *node.proposal); }

}  // namespace dampc::sampler
