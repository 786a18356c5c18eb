// What takes chains forward under one kernel.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "dampc/sample.hpp"
#include "sampling/chain.hpp"
#include "sampling/monitor.hpp"
#include "sampling/team.hpp"

namespace dampc::sampler {

/// The share of steps that ignore every fit and surrogate, so that a poor one cannot trap a chain.
inline constexpr double bypass_share = 0.05;

/// What all the parts of a run share.
struct Setting {
  const Density& density;
  const Options& options;
  Team& team;
  Monitor& monitor;
};

/// One thread's share of a slice of time: the chains `convoy`, `convoy + convoys` and so on, which go side by
/// side so that they share passes over the data.
struct Shift {
  std::size_t convoy = 0;
  std::size_t convoys = 1;
  std::int64_t limit = 0;
  double deadline = 0;
  int thread = 0;
};

/// What the steps so far say that the draws do not. It is a function of committed steps alone.
struct Health {
  /// Their nominal seconds.
  double cost = 0;
  std::int64_t divergences = 0;
  /// Most steps cost as much as one may, so waiting for more is dear.
  bool is_saturated = false;
  /// The kernel does far worse than its trial promised.
  bool is_disappointing = false;
};

/// No draw depends on how the chains are dealt into convoys, or on where a slice ends.
class Engine {
 public:
  virtual ~Engine() = default;

  /// A guess at the seconds for one step, until they have been measured.
  virtual double step_cost() const = 0;

  /// Returns the number of convoys, from 1 to that of the chains.
  virtual std::size_t begin_slice() = 0;
  /// Goes on until the chains are at the limit or have failed, the deadline passes, or the run expires.
  /// Convoys run at once.
  virtual void drive(const Shift& shift) = 0;
  /// Returns how many rounds of costly evaluations the slice had, summed over chains.
  virtual std::int64_t end_slice(double seconds) = 0;

  /// Ends warm-up. The rest covers the steps from here on.
  virtual void begin_sampling() = 0;
  virtual Health health() const = 0;
  /// What a user might try if the chains do not mix.
  virtual std::string advice() const = 0;
  /// Fills in the method, its settings and its counts.
  virtual void report(Result& result) const = 0;

  // These are for checkpoints, between slices. They are defined in record/, since they decide its format.

  /// Writes the tuning, from which `start_saved_engine` makes the engine again.
  virtual void save_kernel(record::Archive& archive) = 0;
  /// Writes or reads all else that the committed steps have changed, beyond the chains themselves.
  virtual void transfer(record::Archive& archive) = 0;
};

/// How many convoys suit a kernel with nothing to speculate on. A long pass is best shared by all the chains
/// and divided among the threads, and otherwise each thread takes chains of its own.
std::size_t convoy_count(const Setting& setting, double row_cost, int chunks);

}  // namespace dampc::sampler
