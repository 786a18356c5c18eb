// Prefetching with no barrier, for terms that are costly at each point.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "flow/crew.hpp"
#include "flow/futures.hpp"
#include "flow/recall.hpp"
#include "sampling/engine.hpp"

namespace dampc::sampler {

/// Whenever a worker comes free, it gets the evaluation that any chain is likeliest to need. Once all that a
/// step needs is there, the kernel takes that step in its usual way, on `recall()`. So a flow decides when
/// things are evaluated, and has no say in a draw.
class Flow {
 public:
  /// Takes the chain of that index up to that step.
  using Replay = std::function<void(std::size_t chain, std::int64_t until)>;
  using CourseMaker = std::function<std::unique_ptr<Course>()>;

  Flow(const Setting& setting, const Density& density, Chains chains, CourseMaker make_course);

  const Density& recall() const { return recall_; }
  /// The counts include evaluations that no step needed.
  Usage usage(std::size_t term) const { return agenda_.usage(term); }
  std::int64_t needs(std::size_t term) const { return agenda_.needs(term); }

  /// As `Engine::drive`, for all the chains. The workers stay busy when it returns. In warm-up they stop at
  /// the limit, since the kernel may change there.
  void drive(const Shift& shift, const Replay& replay);
  /// Waits for the workers, and forgets what was evaluated ahead.
  void stop();
  void begin_sampling();

  /// How many times the costliest evaluation the flow has lasted since the last call, for each chain, summed.
  std::int64_t take_rounds();

 private:
  struct Lane {
    std::optional<Futures> futures;
    std::vector<StationRef> wanted;
    bool has_news = true;
  };

  Horizon horizon(const Chain& chain, std::int64_t limit) const;
  void survey(std::int64_t limit);
  void dispatch();
  void commit(std::int64_t limit, const Replay& replay);
  void collect(double seconds);

  Setting setting_;
  const Density& density_;
  Chains chains_;
  CourseMaker make_course_;
  /// Null while it is stopped.
  std::unique_ptr<Course> course_;
  Agenda agenda_;
  Examiner examiner_;
  Recall recall_;
  std::vector<Lane> lanes_;
  bool is_sampling_ = false;
  double rounds_ = 0;
  /// Since it was made: steps of all the chains, and seconds of the workers.
  double steps_ = 0;
  double worker_seconds_ = 0;
  Crew crew_;
};

}  // namespace dampc::sampler
