// The ways that one chain may go, and the evaluations that they wait for.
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

/// How far a survey looks.
struct Horizon {
  /// It begins no step from this one on.
  std::int64_t step = 0;
  /// What lies from this step on is needed only if the run is not over by then.
  std::int64_t limit = 0;
  /// Seconds of work that would occupy every worker once.
  double round_seconds = 0;
  /// About how many steps that is, and how many workers.
  double round_steps = 0;
  double workers = 1;
  std::size_t max_points = 0;
};

/// A graph of the tests whose verdicts are not known yet. Each has a way on for passing and one for failing,
/// and ways that come to the same state join again, as they soon do when proposals ignore the state.
class SpeculationTree {
 public:
  SpeculationTree(const Density& density, TermSchedule& schedule, AcceptanceTest& test, Ledger& ledger);

  /// Follows the verdicts that have come in, drops the ways that they close, and looks further along the
  /// rest. Returns the points whose next evaluation may be needed, each with its `demand`.
  std::vector<PointRef> survey(const Horizon& horizon);

  /// The steps before this one need nothing that has not been evaluated.
  std::int64_t known_until() const { return root_->first.number(); }
  /// Whether the last survey stopped anywhere at the horizon's step, or for want of room.
  bool was_cut_short() const { return was_cut_short_; }

  /// Takes the chain up to step `until`, which must be known.
  void commit(std::int64_t until, Workspace& workspace);

 private:
  struct Vertex;
  using Graph = std::map<CachedStep, Vertex>;
  using Entry = std::pair<const CachedStep, Vertex>;
  struct Vertex {
    /// After failing, and after passing. Null where nobody has looked.
    std::array<Entry*, 2> next{};
    /// That the chain gets here, summed during a survey.
    double chance = 0;
    double log_uniform = 0;
    RatioEstimates estimates;
  };

  /// Nothing if it waits for a worker, or for the horizon to move. `vertex` may be null.
  std::optional<bool> verdict(const CachedStep& step, Vertex* vertex);
  void move(CachedStep& step, bool passed);
  Entry* branch(Entry& entry, bool passed);
  /// The first vertex from there on that is still open.
  Entry* follow(Entry* entry);
  /// Returns the seconds of work that the vertex waits for, times its chance.
  double demand(const Entry& entry, double weight, std::vector<PointRef>& wanted) const;

  const StepRule& rule_;
  TermSchedule& schedule_;
  AcceptanceTest& test_;
  Ledger& ledger_;
  Chain& chain_;
  PointCache cache_;
  /// Where the chain is.
  PointRef current_;
  IndependencePrefetcher certain_;
  Graph graph_;
  Entry* root_ = nullptr;
  Horizon horizon_;
  /// It leaves futures that are less likely. That follows the size of the graph.
  double min_chance_ = 0.05;
  std::uint64_t surveys_ = 0;
  bool was_cut_short_ = false;
};

}  // namespace dampc::sampler
