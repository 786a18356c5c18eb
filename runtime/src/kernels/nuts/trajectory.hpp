// One step of the No-U-Turn sampler, as a machine that stops for each gradient.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "core/random.hpp"
#include "kernels/nuts/leapfrog.hpp"

namespace dampc::sampler {

struct NutsTuning {
  double step_size = 0.25;
  int max_depth = 10;
  /// The most halvings of a leapfrog step, where the energy calls for them.
  int max_halvings = 10;
};

struct TrajectoryReport {
  /// The mean chance of acceptance over the leapfrog steps. A step that had to be halved counts as 0.
  double acceptance = 0;
  int depth = 0;
  int leapfrog_steps = 0;
  bool moved = false;
  bool refined = false;
  /// The trajectory ended at a point of zero density.
  bool met_wall = false;
  bool diverged = false;
};

/// The trajectory doubles, forwards or backwards, until it or any of its halves turns back, and a point is
/// picked by its density, favouring the later half (Hoffman and Gelman 2014; Betancourt 2017, appendix A).
class Trajectory {
 public:
  Trajectory(const Metric& metric, std::size_t dimension);

  /// Returns the chain's point. The owner sets its position, log density and gradient before the first step.
  PhasePoint& current() { return *current_; }

  void begin(const NutsTuning& tuning, RandomStream random);
  /// Returns the point that needs its log density and gradient.
  PhasePoint& pending() { return leapfrog_.pending(); }
  /// Returns whether the step is over, and `current` is its end.
  bool resume(bool is_finite);
  const TrajectoryReport& report() const { return report_; }

 private:
  /// Consecutive points of the trajectory. A subtree grows at `last`.
  struct Subtree {
    PhasePoint* first = nullptr;
    PhasePoint* last = nullptr;
    PhasePoint* picked = nullptr;
    std::vector<double> momenta;
    /// The sum of the points' densities, over the density at the start.
    double weight = 0;
    int depth = 0;
  };

  /// Returns a point that is neither the current point nor any subtree's.
  PhasePoint* take_point();
  void push(PhasePoint* point, double weight);
  void begin_doubling();
  void begin_leapfrog();
  /// Joins the last two subtrees. Returns false if together they turn back.
  bool join();
  bool finish();

  const Metric& metric_;
  NutsTuning tuning_;
  RandomStream random_{{}, Purpose::Trajectory, 0};
  std::vector<std::unique_ptr<PhasePoint>> pool_;
  std::vector<PhasePoint*> free_;
  PhasePoint* current_ = nullptr;
  PhasePoint* landing_ = nullptr;
  Leapfrog leapfrog_;
  double start_energy_ = 0;
  double direction_ = 1;
  /// The first subtree is the trajectory so far, and the others are the parts of its new half, longest first.
  std::vector<Subtree> subtrees_;
  std::size_t height_ = 0;
  TrajectoryReport report_;
};

}  // namespace dampc::sampler
