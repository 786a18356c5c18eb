#include "kernels/nuts/scout.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/nuts/estimate_metric.hpp"

namespace dampc::sampler {
namespace {

constexpr int max_scout_rounds = 16;
constexpr int steps_in_round = 7;
constexpr int steps_for_cloud = 48;
constexpr int approach_depth = 5;
constexpr int cloud_depth = 6;
constexpr double scout_acceptance = 0.7;
/// Scales that differ by less than this factor count as the same, since a round has so few draws.
constexpr double scale_tolerance = 5;

bool are_alike(std::span<const double> scales, std::span<const double> others) {
  return std::ranges::equal(scales, others, [](double one, double other) {
    return one < scale_tolerance * other && other < scale_tolerance * one;
  });
}

class Scout {
 public:
  Scout(Objective& objective, const ScoutPlan& plan)
      : objective_(objective),
        plan_(plan),
        metric_(plan.scales.empty() ? plan.metric : Metric{.scales = plan.scales}),
        trajectory_(metric_, metric_.dimension()),
        tuning_{.step_size = plan.step_size, .max_depth = approach_depth, .max_halvings = 0} {}

  std::optional<Cloud> run(std::span<const double> start) {
    PhasePoint& point = trajectory_.current();
    std::ranges::copy(start, point.position.begin());
    if (!evaluate(point) || is_futile(point)) return std::nullopt;
    soften_first_step();
    for (int round = 0;; ++round) {
      const double before = trajectory_.current().log_density;
      const std::optional<NutsWindow> window = take_steps(steps_in_round);
      if (!window || round == max_scout_rounds) return std::nullopt;
      // The run's own metric knows the correlations, so it serves wherever its scales are about right.
      const Metric own = estimate_scales({&*window, 1}, metric_);
      const bool has_settled = are_alike(own.scales, metric_.scales) || round >= max_scout_rounds / 2;
      metric_ = are_alike(own.scales, plan_.metric.scales) ? plan_.metric : own;
      const double after = trajectory_.current().log_density;
      if (round > 0 && has_settled && after != before && after < before + log_density_noise(start.size()) / 3)
        break;
    }
    if (trajectory_.current().log_density < plan_.floor) return std::nullopt;
    tuning_.max_depth = cloud_depth;
    const std::optional<NutsWindow> window = take_steps(steps_for_cloud);
    return window ? std::optional(Cloud(*window)) : std::nullopt;
  }

 private:
  bool evaluate(PhasePoint& point) {
    point.log_density = objective_.differentiate(point.position, point.gradient);
    return point.log_density > -infinity;
  }

  /// A scout with scales of its own is sent to a narrow place, which may not stand out until the other
  /// coordinates have adjusted to it.
  bool is_futile(const PhasePoint& point) const {
    return (plan_.scales.empty() || steps_ > steps_in_round) && plan_.is_futile(point);
  }

  /// On a steep slope, a step of the usual size would throw the scout far past the place that it is sent to.
  void soften_first_step() {
    PhasePoint& point = trajectory_.current();
    point.find_force(metric_);
    double steepest = 1;
    for (const double force : point.force) steepest = std::max(steepest, std::abs(force) / 4);
    tuning_.step_size /= std::sqrt(steepest);
  }

  std::optional<NutsWindow> take_steps(int steps) {
    NutsWindow window;
    for (int step = 0; step < steps; ++step) {
      trajectory_.begin(tuning_, RandomStream(plan_.key, Purpose::Scout, steps_++));
      while (!trajectory_.resume(evaluate(trajectory_.pending()))) {
      }
      const double error = trajectory_.report().acceptance - scout_acceptance;
      tuning_.step_size =
          std::clamp(tuning_.step_size * std::exp(2.5 * error / (1 + step / 4.0)), 1e-30, 2.0);
      const PhasePoint& point = trajectory_.current();
      if (is_futile(point)) return std::nullopt;
      window.add(point, trajectory_.report().met_wall);
    }
    return window;
  }

  Objective& objective_;
  const ScoutPlan& plan_;
  Metric metric_;
  Trajectory trajectory_;
  NutsTuning tuning_;
  std::int64_t steps_ = 0;
};

}  // namespace

std::optional<Cloud> send_scout(Objective& objective, std::span<const double> start, const ScoutPlan& plan) {
  return Scout(objective, plan).run(start);
}

}  // namespace dampc::sampler
