// The speculative steps of one chain that are evaluated together.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "prefetch/branch_predictor.hpp"
#include "prefetch/step.hpp"

namespace dampc::sampler {

struct TourShape {
  Prefetch strategy = Prefetch::Off;
  /// The number of nodes that go on to the costly checks.
  int width = 1;
  /// Steps from one point whose cheap checks are run together, before the first is known to be rejected.
  int lookahead = 1;
  /// Whether to train the branch predictor, which is a waste where speculation cannot pay.
  bool learns = false;
};

class Tour;

/// A step that the chain may take: a vertex of the binary tree of rejections and acceptances.
struct alignas(cache_line) Node {
  Step<Point*> step;
  StepRecord record;
  Tour* tour = nullptr;
  /// The node of this tour that proposed where the step starts, if any did.
  const Node* source = nullptr;
  /// The next step after a rejection, and after an acceptance.
  std::array<Node*, 2> next{};
  bool is_costly = false;
  /// No chain will get to this node's proposal.
  bool is_moot = false;
  Evidence evidence;
};

/// Picks the most likely nodes one by one (algorithms 2 and 3 of Banterle, Grazian and Robert). A node that
/// the cheap checks reject takes none of the width. The tour owns the proposals, and reuses them.
class alignas(cache_line) Tour {
 public:
  /// `current` is where the chain is.
  Tour(const Density& density, const StepRule& rule, RandomKey key, Point& current);

  /// Forgets the last tour, and starts a new tour at `step` that stays below `limit`.
  void begin(std::int64_t step, std::int64_t limit, const TourShape& shape);

  /// Adds nodes until the tour is complete or must know how some nodes fare in the cheap checks. It appends
  /// those nodes to `unscreened`, and is to be called again once they have been checked.
  void grow(std::vector<Node*>& unscreened);
  BranchPredictor& predictor() { return predictor_; }

  /// Returns the first step, if there is one.
  Node* root() const { return root_; }
  /// Returns the nodes for the costly checks, as they were picked, so each comes after its source.
  std::span<Node* const> costly() const { return costly_; }

  // These two functions make the tour the store of its steps.
  Point* propose(const Turn& turn, const Move& move, const Point& from);
  void discard(Point* point) { free_points_.push_back(point); }

 private:
  /// A place in the tree that could be filled next.
  struct Branch {
    double chance;
    std::int64_t step;
    Node* parent;
    bool accepted;
    bool operator<(const Branch& other) const;
  };
  void offer(Node& parent, bool accepted, double chance);
  void admit(Node& node, double chance);
  Node* make_node(std::int64_t step, Node* parent, bool accepted);

  const Density& density_;
  const StepRule& rule_;
  Proposer proposer_;
  BranchPredictor predictor_;
  TourShape shape_;
  std::int64_t limit_ = 0;

  std::vector<std::unique_ptr<Point>> points_;
  std::vector<Point*> free_points_ = padded<Point*>(0);
  Point& current_;
  std::vector<std::unique_ptr<Node>> nodes_;
  std::size_t node_count_ = 0;
  Node* root_ = nullptr;
  std::vector<Node*> costly_ = padded<Node*>(0);
  /// The frontier is a heap.
  std::vector<Branch> frontier_ = padded<Branch>(0);
};

}  // namespace dampc::sampler
