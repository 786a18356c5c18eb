// The points that one chain may come to, with all that has been evaluated there.
#pragma once

#include <map>
#include <unordered_map>

#include "prefetch/step.hpp"
#include "prefetch/term_schedule.hpp"

namespace dampc::sampler {

/// Speculative paths that propose the same point share a CachedPoint, and so share its evaluations.
struct CachedPoint : Point {
  /// The outcomes of the first places of the term schedule.
  std::vector<Outcome> outcomes;
  /// A true term is not finite, so no other term will be asked for.
  bool is_dead_end = false;
  /// A worker is evaluating the next place of the term schedule.
  bool is_busy = false;
  /// The last step that proposed the point.
  std::int64_t step = 0;

  /// The chance that the next place is needed, less for a distant need, as found by survey number `survey`.
  double demand = 0;
  std::uint64_t survey = 0;

  struct Note {
    /// The trend's value here, and which edition of the trend that was.
    double trend = 0;
    int edition = 0;
    bool is_observed = false;
  };
  /// There is a note for each test, or none at all.
  std::vector<Note> notes;

  /// Takes in the outcome of the point's next place.
  void take(const TermSchedule& schedule, Outcome outcome);
};
using PointRef = std::shared_ptr<CachedPoint>;
using CachedStep = Step<PointRef>;

/// The store of one chain's steps. It makes each point once, and keeps it until the chain has gone past.
class PointCache {
 public:
  PointCache(const Density& density, const StepRule& rule, RandomKey key)
      : density_(density), proposer_(rule, key) {}

  const Move& move(std::int64_t step) { return proposer_.move(step); }
  RandomKey key() const { return proposer_.key(); }
  PointRef propose(const Turn& turn, const Move& move, const Point& from);
  void discard(const PointRef& /*point*/) {}

  /// Forgets the points that no step from `step` on has proposed.
  void drop_before(std::int64_t step);
  std::size_t size() const { return table_.size(); }

 private:
  const Density& density_;
  Proposer proposer_;
  std::vector<double> proposal_;
  /// The keys are the bytes of the points' own coordinates.
  std::unordered_map<std::string_view, PointRef> table_;
  std::size_t size_after_drop_ = 0;
  /// Costly proposals are kept by their step and origin, since a step is walked through several times.
  std::map<std::pair<std::int64_t, std::vector<double>>, std::vector<double>> proposals_;
};

}  // namespace dampc::sampler
