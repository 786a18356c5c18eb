// A chain's state, and the record of the steps that it really took.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dampc/sample.hpp"
#include "sampling/forecast.hpp"
#include "sampling/kernel.hpp"
#include "sampling/tour.hpp"

namespace dampc::sampler {

/// Counts of committed steps. They are the same however the steps were prefetched.
struct Tally {
  struct Rung {
    std::int64_t steps = 0;
    std::int64_t accepted = 0;
    /// The squared lengths of the accepted moves, and nominal seconds.
    double distance = 0;
    double cost = 0;
    Rung& operator+=(const Rung& other);
  };
  /// By rung of the proposal's ladder.
  std::vector<Rung> rungs;
  /// The steps that each stage of the plan rejected.
  std::vector<std::int64_t> rejected;

  /// All zeros.
  explicit Tally(const Kernel& kernel);
  Tally& operator+=(const Tally& other);
  Rung total() const;
  /// The steps that reached each stage, when they were tested in this order.
  std::vector<std::int64_t> tested(const std::vector<std::size_t>& order) const;
};

/// How far the chain has come, and in how many tours. It may steer nothing but the schedule.
struct Mileage {
  std::int64_t steps = 0;
  /// Those that needed the costly checks.
  std::int64_t costly_steps = 0;
  std::int64_t tours = 0;
};

/// Which states a chain keeps.
struct Recording {
  /// Steps for each, or 0 to keep none.
  std::int64_t stride = 0;
  /// The output values as draws, or else only the unconstrained coordinates.
  bool as_draws = false;
};

struct Message {
  std::int64_t step;
  std::string text;
};

/// Invalid proposals by source line, or by factor where there is no line.
struct InvalidCount {
  std::int64_t count = 0;
  Message first;
};
using InvalidCounts = std::map<std::pair<int, std::string_view>, InvalidCount>;

class alignas(cache_line) Chain {
 public:
  /// `start` has a finite value for every term.
  Chain(const Density& density, const Kernel& kernel, RandomKey key, const Point& start);

  /// The number of steps taken, warm-up included.
  std::int64_t step() const { return mileage_.steps; }
  const Mileage& mileage() const { return mileage_; }
  const Forecast& forecast() const { return forecast_; }
  Tour& tour() { return tour_; }

  /// Whether it has steps to take below `limit`, and can.
  bool is_short_of(std::int64_t limit) const { return step() < limit && !failure_; }
  /// The model's fault that stopped it.
  const std::optional<Message>& failure() const { return failure_; }

  /// Follows the tour as far as its verdicts are known. Nothing else about a tour is ever seen.
  void commit(bool learns, Workspace& workspace);

  /// Forgets what was kept, and starts counting the stride here.
  void record(const Recording& recording);
  /// Makes room for all that is kept up to `limit`.
  void reserve(std::int64_t limit);
  KeptDraws& kept() { return kept_; }

  Tally& tally() { return tally_; }
  InvalidCounts& invalid() { return invalid_; }
  /// What the steps printed, for the owner to take.
  std::deque<Message>& printed() { return printed_; }

 private:
  void count(const Node& node);
  void keep(Workspace& workspace);
  std::size_t row_size() const { return recording_.as_draws ? columns_ : info_.dimension; }

  const Density& density_;
  const ModelInfo& info_;
  std::size_t columns_;
  Tour tour_;
  Forecast forecast_;
  Mileage mileage_;
  Tally tally_;
  InvalidCounts invalid_;
  std::deque<Message> printed_;
  std::optional<Message> failure_;
  Recording recording_;
  std::int64_t steps_since_kept_ = 0;
  std::int64_t accepted_since_kept_ = 0;
  KeptDraws kept_;
};

/// The number of values in a draw.
std::size_t column_count(const ModelInfo& info);

}  // namespace dampc::sampler
