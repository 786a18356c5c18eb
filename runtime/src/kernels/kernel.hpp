// The interface of a kernel. A folder `kernels/NAME` holds a whole kernel, and defines `NAME_kernels()` to
// register its types. The build finds such folders by itself.
#pragma once

#include <array>
#include <limits>

#include "diagnostics/stopping.hpp"
#include "exec/monitor.hpp"

namespace dampc::sampler {

/// These count the draws that every chain has, which are the rows of the chain files.
struct DrawCounts {
  std::int64_t divergent = 0;
  std::array<std::int64_t, 256> by_tree_depth{};
};

/// Takes the chains forward. No draw may depend on how they are dealt into batches, or on where a slice ends.
class Kernel {
 public:
  virtual ~Kernel() = default;

  virtual Method method() const = 0;
  /// Names the kernel's columns of the chain files, which it fills in `Chain::statistics`. Each ends in "__".
  virtual std::vector<std::string> statistics() const { return {}; }

  /// Returns a guess at the seconds for one step, which serves until they have been measured.
  virtual double step_cost() const = 0;
  /// Returns the number of batches, from 1 to the number of chains.
  virtual std::size_t begin_slice() { return 1; }
  /// Goes on until the chains are at the limit or have failed, the deadline passes, or the run expires.
  /// Batches run at once.
  virtual void drive(const Slice& slice) = 0;
  /// Returns how many rounds of costly evaluations the slice had, summed over chains, or 0 if unknown.
  virtual std::int64_t end_slice(double /*seconds*/) { return 0; }

  /// Ends warm-up. `health` and `report` cover the steps from here on.
  virtual void begin_sampling() {}
  virtual Health health() const { return {}; }
  /// Fills in the kernel's settings and counts.
  virtual void report(Result& result, const DrawCounts& draws) const = 0;

  /// Writes the tuning, from which `KernelType::restore` makes the kernel again.
  virtual void save_tuning(const Archive& archive) = 0;
  /// Writes or reads, between slices, all else that committed steps have changed beyond the chains
  /// themselves.
  virtual void serialize(const Archive& archive) = 0;
  /// Recomputes the density's values in the kernel's state, after reading state that another build wrote.
  virtual void reevaluate() {}
};

class Warmup;

/// A method that a user can ask for by name.
struct KernelType {
  std::string name;
  /// Both leave the warm-up's chains with a kernel that is ready to sample. `restore` reads saved tuning.
  void (*warm_up)(Warmup& warmup);
  void (*restore)(Warmup& warmup, const Archive& tuning);

  std::vector<MethodOption> options;
  /// These say which of the shared options and which models the method takes.
  bool takes_proposal = false;
  bool takes_target_acceptance = false;
  std::size_t max_dimension = std::numeric_limits<std::size_t>::max();
  std::size_t (*max_subchains)(const ModelInfo& info) = nullptr;
};

/// Adds a type from outside the runtime, or finds the type that has its name. Any thread may call this.
Method register_kernel(KernelType type);

}  // namespace dampc::sampler
