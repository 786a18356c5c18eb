// The paths that one chain may take, and the evaluations that they wait for.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "prefetch/independence_prefetcher.hpp"
#include "prefetch/ledger.hpp"

namespace dampc::sampler {

/// The limits on how far a survey of the tree looks.
struct Horizon {
  /// A survey begins no step at or after this step.
  std::int64_t step = 0;
  /// Work from this step on is needed only if the run is not over by then.
  std::int64_t limit = 0;
  /// Seconds of work that would occupy every worker once.
  double round_seconds = 0;
  /// The approximate number of steps in `round_seconds`, and the number of workers.
  double round_steps = 0;
  double workers = 1;
  std::size_t max_points = 0;
};

/// A graph of the tests whose verdicts are not known yet. Each has an edge for passing and one for failing,
/// and paths that come to the same state join again, as they soon do when proposals ignore the state.
class SpeculationTree {
 public:
  SpeculationTree(const Density& density, TermSchedule& schedule, AcceptanceTest& test, Ledger& ledger);

  /// Follows the verdicts that have come in, drops the paths that they close, and looks further along the
  /// rest. Returns the points whose next evaluation may be needed, each with its `demand`.
  std::vector<PointRef> survey(const Horizon& horizon);

  /// Returns the first step that needs something that has not been evaluated.
  std::int64_t known_until() const { return root_->first.number(); }
  /// Returns whether the last survey stopped anywhere at the horizon's step, or for want of room.
  bool was_cut_short() const { return was_cut_short_; }

  /// Takes the chain up to step `until`, which must be known.
  void commit(std::int64_t until, Workspace& workspace);

 private:
  struct Vertex;
  using Graph = std::map<CachedStep, Vertex>;
  using Entry = std::pair<const CachedStep, Vertex>;
  struct Vertex {
    /// The successors after failing and after passing, or null where no survey has looked.
    std::array<Entry*, 2> next{};
    /// The chance that the chain gets here, summed during a survey.
    double chance = 0;
    double log_uniform = 0;
    RatioEstimates estimates;
  };

  /// Returns nothing if the verdict waits for a worker, or for the horizon to move. `vertex` may be null.
  std::optional<bool> verdict(const CachedStep& step, Vertex* vertex);
  void move(CachedStep& step, bool passed);
  Entry* branch(Entry& entry, bool passed);
  /// Returns the first vertex from `entry` on that is still open.
  Entry* follow(Entry* entry);
  /// Returns the seconds of work that the vertex waits for, times its chance.
  double demand(const Entry& entry, double weight, std::vector<PointRef>& wanted) const;

  const StepRule& rule_;
  TermSchedule& schedule_;
  AcceptanceTest& test_;
  Ledger& ledger_;
  Chain& chain_;
  PointCache cache_;
  /// The point where the chain is.
  PointRef current_;
  IndependencePrefetcher certain_;
  Graph graph_;
  Entry* root_ = nullptr;
  Horizon horizon_;
  /// A survey leaves out paths that are less likely than this. The threshold follows the graph's size.
  double min_chance_ = 0.05;
  std::uint64_t surveys_ = 0;
  bool was_cut_short_ = false;
};

}  // namespace dampc::sampler
