// Proposals that are the end points of short chains on the cheap stages.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "sampling/executor.hpp"
#include "walk/tour.hpp"

namespace dampc::sampler {

/// A subchain at one level repeats a kernel exactly L times, rejections included. That kernel is reversible
/// for the stages up to that level, and so is its L-th power. The end point may thus be tested on the next
/// stages alone, as if it had just passed the others (Liu 2001, surrogate transitions; Lykkegaard et al.
/// 2023, for several levels). Ending early, or changing the kernel on the way, would break that.
class Subchains {
 public:
  Subchains(const Density& density, const Kernel& kernel, Executor& executor)
      : density_(density), kernel_(kernel), executor_(executor) {}

  /// Gives each node its proposal, or else its verdict. They go in lockstep, and so share passes.
  void run(std::span<Node* const> nodes, int thread);

 private:
  /// A node's way through one level.
  struct Runner {
    Node* node;
    const Point* start;
    /// Null for as long as it has not moved.
    Point* end = nullptr;
    Trial trial;
  };

  void run_level(std::size_t level, std::span<Runner> runners, int thread);
  void propose(Runner& runner);
  void test(const Level& level, std::span<Runner> tries, int thread);
  void take_in(const Check& check, Runner& runner) const;

  const Density& density_;
  const Kernel& kernel_;
  Executor& executor_;
  /// For each level its tries, and last the runners of the top one.
  std::vector<std::vector<Runner>> runners_;
  std::vector<Request> requests_;
  std::vector<double> scratch_;
};

}  // namespace dampc::sampler
