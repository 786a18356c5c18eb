// The whole log density as a function, for the search that comes before the chains.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "sampling/executor.hpp"
#include "sampling/kernel.hpp"
#include "sampling/monitor.hpp"

namespace dampc::sampler {

/// For thread 0. Each call may throw Interruption.
class Objective {
 public:
  Objective(const Density& density, const Kernel& kernel, Team& team, Monitor& monitor);

  /// The values at `count` points, in batches. `displace(index, x)` finds `origin` in x and moves it. No
  /// chain needs these points, so whatever goes wrong at one gives -Inf and leaves no trace.
  std::vector<double> around(std::span<const double> origin, std::size_t count,
                             const std::function<void(std::size_t, std::span<double>)>& displace);

  double at(std::span<const double> x);

  /// Everything about the point of the last call of `at`: its terms, the last outcome with all that was
  /// printed, and the term which that belongs to.
  const Point& last_point() const { return slots_[0].point; }
  const Outcome& last_outcome() const { return slots_[0].outcome; }
  const Term& last_term() const { return density_.info().terms[slots_[0].term]; }

 private:
  struct Slot {
    Point point;
    Outcome outcome;
    std::size_t term = 0;
  };

  void evaluate(std::span<double> values);

  const Density& density_;
  const Kernel& kernel_;
  Monitor& monitor_;
  Executor executor_;
  std::size_t batch_size_;
  std::vector<Slot> slots_;
  std::vector<Request> requests_;
};

/// A position, its log density, and what is known of the shape of the density there.
struct Site {
  std::vector<double> x;
  double value;
  Basis basis;
};

}  // namespace dampc::sampler
