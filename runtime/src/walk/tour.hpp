// The futures of one chain that are evaluated together.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "dampc/sample.hpp"
#include "sampling/padded.hpp"
#include "walk/forecast.hpp"
#include "walk/kernel.hpp"
#include "walk/tally.hpp"

namespace dampc::sampler {

struct TourShape {
  Prefetch strategy = Prefetch::Off;
  /// Nodes that go on to the costly checks.
  int width = 1;
  /// Steps from one point whose cheap checks are run together, before the first is known to be rejected.
  int lookahead = 1;
  /// Whether to keep up the forecast, which is a waste where speculation cannot pay.
  bool learns = false;
};

class Tour;

/// A step that the chain may take: a vertex of the binary tree of rejections and acceptances.
struct alignas(cache_line) Node {
  /// What its subchains did. It is counted only if the chain takes this step.
  struct Subchain {
    /// The last innermost proposal.
    std::int64_t substep = -1;
    double cost = 0;
    /// By stage.
    std::vector<Passage> passages;
    /// Each with its term.
    std::vector<std::pair<std::size_t, Outcome>> invalid;
  };

  Tour* tour = nullptr;
  RandomKey key;
  std::int64_t step = 0;
  /// Where the chain is if it gets here, and the node of this tour that proposed that, if any did.
  const Point* from = nullptr;
  const Node* source = nullptr;
  /// Null until its subchains have run, and once given back to the tour.
  Point* proposal = nullptr;
  Move move;
  /// The next step after a rejection, and after an acceptance.
  std::array<Node*, 2> next{};
  Trial trial;
  /// The last check that was judged, and its outcome, with all that the step has printed.
  const Check* check = nullptr;
  Outcome outcome;
  bool is_costly = false;
  Evidence evidence;
  Subchain subchain;

  Turn turn() const { return {key, step, subchain.substep}; }
  double uniform(std::size_t stage) const { return step_uniform(key, step, stage); }
};

/// Picks the most likely nodes one by one (algorithms 2 and 3 of Banterle, Grazian and Robert). A node that
/// the cheap checks reject takes none of the width. The tour owns the proposals, and reuses them.
class Tour {
 public:
  /// `current` is where the chain is.
  Tour(const Density& density, const Kernel& kernel, RandomKey key, Point& current);

  /// Forgets the last tour, and starts one at `step` that stays below `limit`.
  void begin(std::int64_t step, std::int64_t limit, const TourShape& shape);

  /// Adds nodes until it is complete or must know how some fare in the cheap checks. It appends those to
  /// `unscreened`, and is to be called again once they have been through them.
  void grow(const Forecast& forecast, std::vector<Node*>& unscreened);

  /// The first step, if there is one.
  Node* root() const { return root_; }
  /// The nodes for the costly checks, as they were picked, so each comes after its source.
  std::span<Node* const> costly() const { return costly_; }

  /// Makes the node's proposal the current point.
  void accept(Node& node);

  Point* take_point();
  /// Sets the pointer to null, as it may be already.
  void give_back(Point*& point);

 private:
  /// A place in the tree that could be filled next.
  struct Branch {
    double chance;
    std::int64_t step;
    Node* parent;
    bool accepted;
    bool operator<(const Branch& other) const;
  };
  /// All the nodes of one step share its increment.
  struct Increment {
    std::int64_t step = -1;
    Move move;
    std::vector<double> values;
  };

  void offer(Node& parent, bool accepted, double chance);
  void admit(Node& node, double chance, const Forecast& forecast);
  Node* make_node(std::int64_t step, Node* parent, bool accepted);
  const Increment& increment(std::int64_t step);

  const Density& density_;
  const Kernel& kernel_;
  RandomKey key_;
  TourShape shape_;
  std::int64_t limit_ = 0;

  std::vector<std::unique_ptr<Point>> points_;
  std::vector<Point*> free_points_ = padded<Point*>(0);
  Point& current_;
  std::vector<std::unique_ptr<Node>> nodes_;
  std::size_t node_count_ = 0;
  Node* root_ = nullptr;
  std::vector<Node*> costly_ = padded<Node*>(0);
  /// A heap.
  std::vector<Branch> frontier_ = padded<Branch>(0);
  std::vector<Increment> increments_;
  std::vector<double> scratch_;
};

}  // namespace dampc::sampler
