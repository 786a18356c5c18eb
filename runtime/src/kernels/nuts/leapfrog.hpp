// One step along a trajectory, cut into as many leapfrog steps as the place needs.
#pragma once

#include <cstddef>
#include <vector>

#include "kernels/nuts/metric.hpp"

namespace dampc::sampler {

/// A place in phase space.
struct PhasePoint {
  std::vector<double> position;
  std::vector<double> gradient;
  /// The momentum and the force are in the metric's coordinates.
  std::vector<double> momentum;
  std::vector<double> force;
  double log_density = 0;
  double energy = 0;
  /// These are the factors of the metric's centring, if it has one.
  Centring::Factors factors;

  explicit PhasePoint(std::size_t dimension);
  /// Sets the force from the gradient. Any force that is a function of the position keeps NUTS exact, so
  /// where there is no finite derivative the force is zero.
  void find_force(const Metric& metric);
  /// Does the same where the factors are known. `scratch` is as long as the force, if there is a centring.
  void find_force(const Metric& metric, std::span<double> scratch);
  void find_energy() { energy = dot(momentum, momentum) / 2 - log_density + factors.log_jacobian; }
};

/// Halves the leapfrog step until the energy stays within a tolerance, as in WALNUTS (Bou-Rabee, Carpenter,
/// Kleppe and Liu 2025). That is reversible only if the way back would need as many halvings, so the
/// integrator tries the way back with fewer, and a step that passes there is not taken. Where no halving is
/// needed the check costs nothing.
class Leapfrog {
 public:
  enum class State {
    /// `pending` needs its log density and gradient, and then `resume` is to be called.
    Pending,
    Landed,
    /// The step met a point of zero density, or could not be undone. The trajectory ends before it.
    Blocked,
    /// The shortest steps were still too long.
    Diverged,
  };

  Leapfrog(const Metric& metric, std::size_t dimension)
      : metric_(metric), back_(dimension), scratch_(dimension) {}

  /// The step may be negative. With no halvings allowed it is a plain leapfrog step, whatever the energy
  /// does.
  void begin(const PhasePoint& from, double step, int max_halvings, PhasePoint& to);
  PhasePoint& pending() { return *moving_; }
  State resume(bool is_finite);

  /// Returns the number of halvings on the way forward.
  int halvings() const { return halvings_; }

 private:
  void attempt(const PhasePoint& from, double step, int halvings, PhasePoint& to);
  void drift(const PhasePoint& from);
  /// Decides what follows an attempt that has come to its end, or has left the tolerance.
  State conclude(bool has_passed);

  const Metric& metric_;
  const PhasePoint* from_ = nullptr;
  PhasePoint* to_ = nullptr;
  double step_ = 0;
  int max_halvings_ = 0;
  int halvings_ = 0;
  /// The number of halvings on the way back that is being tried, into `back_`.
  int back_halvings_ = 0;
  PhasePoint back_;

  // The attempt that is under way.
  PhasePoint* moving_ = nullptr;
  double short_step_ = 0;
  int steps_left_ = 0;
  double lowest_energy_ = 0;
  double highest_energy_ = 0;
  std::vector<double> scratch_;
};

}  // namespace dampc::sampler
