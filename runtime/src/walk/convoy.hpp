// Chains that go through their tours side by side, so that they share passes over the data.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "sampling/executor.hpp"
#include "sampling/monitor.hpp"
#include "walk/subchains.hpp"
#include "walk/walker.hpp"

namespace dampc::sampler {

/// One thread drives it at a time.
class Convoy {
 public:
  Convoy(const Density& density, const Kernel& kernel, Team& team, const Monitor& monitor);

  /// The owner may change them between calls of `drive`.
  std::vector<Walker*>& walkers() { return walkers_; }
  Executor& executor() { return executor_; }

  /// Runs tour after tour, until every chain is at `limit` or has failed, the clock passes `deadline`, or
  /// the run expires.
  void drive(std::int64_t limit, const TourShape& shape, double deadline, int thread);

 private:
  bool begin_tours(std::int64_t limit, const TourShape& shape);
  void build_tours(int thread);
  /// Takes `nodes_` through the cheap checks.
  void screen(int thread);
  /// Takes `nodes_` through the checks in lockstep, dropping each as its verdict falls.
  void run_checks(std::span<const Check> checks, int thread);
  void look_at_clock();

  Executor executor_;
  const Kernel& kernel_;
  Team& team_;
  const Monitor& monitor_;
  Subchains subchains_;
  std::vector<Walker*> walkers_;
  std::vector<Node*> nodes_ = padded<Node*>(0);
  std::vector<Node*> screened_;
  std::vector<Request> requests_ = padded<Request>(0);
  double time_ = 0;
  bool expired_ = false;
};

}  // namespace dampc::sampler
