// Evaluates the gradient at a batch of positions, in one pass over the data and on as many threads as pay.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/vectors.hpp"
#include "dampc/gradient.hpp"
#include "exec/thread_team.hpp"

namespace dampc::sampler {

struct GradientRequest {
  std::span<const double> position;
  /// The gradient is written only if the outcome is a finite value.
  std::span<double> gradient;
  Outcome* outcome;
};

/// One thread uses this at a time, and idle threads help it. A result has the bits of `differentiate`.
class alignas(cache_line) Differentiator {
 public:
  Differentiator(const Gradient& gradient, ThreadTeam& team)
      : gradient_(gradient), info_(gradient.info()), team_(team) {}

  /// Returns nominal seconds for one position.
  double cost() const { return info_.point_cost + info_.row_cost; }

  void evaluate(std::span<const GradientRequest> requests, int thread);

 private:
  template <class Task>
  void run(std::size_t tasks, double seconds, int thread, const Task& task);
  void add_rows(std::span<const GradientRequest> requests, int thread);

  const Gradient& gradient_;
  const GradientInfo& info_;
  ThreadTeam& team_;
  /// Each request's point, and the sum of its partials.
  std::vector<Point> points_;
  std::vector<double> sums_;
  /// The requests that go on to the rows, and their results chunk by chunk.
  std::vector<const Point*> open_ = padded<const Point*>(0);
  std::vector<Outcome> parts_;
  std::vector<double> partials_;
};

}  // namespace dampc::sampler
