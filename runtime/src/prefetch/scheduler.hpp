// Decides how chains, tours and threads are arranged. This is the only choice that measured time steers.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "prefetch/ledger.hpp"
#include "prefetch/tour.hpp"

namespace dampc::sampler {

struct Schedule {
  TourShape shape;
  /// The chains are dealt into this many batches, which run at once. Threads left over share their passes.
  std::size_t batches = 1;
};

/// Starts from what the nominal costs suggest. Now and then a neighbouring arrangement gets a short spell,
/// and takes over if it keeps winning. The worse a neighbour does, the longer it waits.
class Scheduler {
 public:
  Scheduler(const ModelInfo& info, const StepRule& rule, const Options& options, int threads);

  Schedule next(std::span<const std::unique_ptr<Tour>> tours) const;

  /// Takes in what all the chains did under the last schedule.
  void observe(const Throughput& done, double seconds);

 private:
  struct Arrangement {
    int width = 1;
    std::size_t batches = 1;
    /// Whether spare threads run the cheap checks of later steps, where the width is above 1.
    bool screens_ahead = false;
    auto operator<=>(const Arrangement&) const = default;
  };
  struct Record {
    /// The sum over an arrangement's spells of log(its speed / the best arrangement's speed).
    double lead = 0;
    int spells = 0;
    double due = 0;
  };

  bool may_speculate() const;
  std::vector<Arrangement> neighbours() const;
  void end_spell(double speed);

  Prefetch strategy_;
  bool width_is_fixed_;
  int min_width_;
  std::size_t chains_;
  std::size_t threads_;
  /// Whether points gain by sharing a pass, in any check and in a cheap check.
  bool passes_are_shared_ = false;
  bool cheap_passes_are_shared_ = false;
  /// Whether there are spare threads, and cheap checks that might be worth a thread.
  bool may_screen_ahead_ = false;

  Arrangement best_;
  double best_speed_ = 0;
  std::optional<Arrangement> challenger_;
  std::map<Arrangement, Record> records_;
  double spells_ = 0;
  double last_loss_ = 0;
  Throughput spell_;
  double spell_seconds_ = 0;
};

}  // namespace dampc::sampler
