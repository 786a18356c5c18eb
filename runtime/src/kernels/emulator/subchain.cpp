#include "kernels/emulator/subchain.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/nuts/estimate_metric.hpp"

namespace dampc::sampler {
namespace {

constexpr NutsTuning subchain_limits{.max_depth = 8, .max_halvings = 4};
constexpr double walker_acceptance = 0.85;
/// The share of steps that are jumps or proposals from the fit, if there are any.
constexpr double global_share = 0.4;
constexpr std::size_t max_dense_metric = 70;

/// Takes one transition from the trajectory's current point, and returns its evaluations.
std::int64_t transition(Trajectory& trajectory, const Target& target, double step_size,
                        const RandomStream& random) {
  NutsTuning tuning = subchain_limits;
  tuning.step_size = step_size;
  trajectory.begin(tuning, random);
  for (std::int64_t count = 1;; ++count) {
    PhasePoint& point = trajectory.pending();
    point.log_density = target(point.position, point.gradient);
    if (trajectory.resume(point.log_density > -infinity)) return count;
  }
}

/// Returns whether any of the proposals was accepted. The gradient is then out of date.
bool propose_from(const Fit& fit, int count, const Target& target, RandomStream& random, PhasePoint& point) {
  std::vector<double> proposal(point.position.size());
  std::vector<double> scratch(proposal.size());
  double log_weight = point.log_density - fit.log_density(point.position, scratch);
  bool has_moved = false;
  for (int index = 0; index < count; ++index) {
    fit.draw(random, proposal, scratch);
    const double value = target(proposal, {});
    const double proposed = value - fit.log_density(proposal, scratch);
    if (!(std::log(random.uniform()) < proposed - log_weight)) continue;
    std::ranges::copy(proposal, point.position.begin());
    point.log_density = value;
    log_weight = proposed;
    has_moved = true;
  }
  return has_moved;
}

bool jump(const Jumps& jumps, const Target& target, RandomStream& random, PhasePoint& point) {
  std::vector<double> landing = point.position;
  const double log_jacobian = jumps.propose(random, landing);
  if (log_jacobian == -infinity ||
      !(std::log(random.uniform()) < target(landing, {}) + log_jacobian - point.log_density))
    return false;
  std::ranges::copy(landing, point.position.begin());
  return true;
}

}  // namespace

Subchain::Report Subchain::run(const Target& target, const Turn& turn, std::uint64_t lane,
                               std::span<double> x) const {
  Trajectory trajectory(metric, x.size());
  const auto evaluate = [&] {
    PhasePoint& point = trajectory.current();
    return point.log_density = target(point.position, point.gradient);
  };
  std::ranges::copy(x, trajectory.current().position.begin());
  Report report{.before = evaluate(), .after = report.before, .evaluations = 1};
  for (int step = 0; step < length && report.before > -infinity; ++step) {
    RandomStream random(turn.key, Purpose::Subchain, turn.step, (lane << 32U) + step);
    if (random.uniform() >= global_share || (!fit && jumps.empty())) {
      if (other_metrics.empty() || random.uniform() < 0.5) {
        report.evaluations += transition(trajectory, target, step_size, random);
        continue;
      }
      Trajectory other(other_metrics[random.word() % other_metrics.size()], x.size());
      other.current() = trajectory.current();
      report.evaluations += transition(other, target, step_size, random);
      trajectory.current() = other.current();
      continue;
    }
    report.evaluations += fit ? fit_proposals / 2 + 1 : 1;
    if (fit ? propose_from(*fit, fit_proposals, target, random, trajectory.current())
            : jump(jumps, target, random, trajectory.current()))
      evaluate();
  }
  std::ranges::copy(trajectory.current().position, x.begin());
  report.after = trajectory.current().log_density;
  return report;
}

void Subchain::serialize(const Archive& archive) {
  archive("metric", metric, "step_size", step_size, "jumps", jumps, "fit", fit, "fit_proposals",
          fit_proposals, "length", length, "other_metrics", other_metrics);
}

bool Subchain::suits(std::size_t dimension) const {
  return std::ranges::all_of(other_metrics, [&](const Metric& other) { return other.suits(dimension); }) &&
         metric.suits(dimension) && jumps.suit(dimension) && (!fit || fit->suits(dimension));
}

std::vector<NutsWindow> Walkers::advance(const Target& target, int steps, Monitor& monitor) {
  std::vector<NutsWindow> windows;
  Trajectory trajectory(kernel.metric, kernel.metric.dimension());
  double taken = 0;
  std::erase_if(points, [&](std::vector<double>& x) {
    PhasePoint& start = trajectory.current();
    std::ranges::copy(x, start.position.begin());
    start.log_density = target(start.position, start.gradient);
    if (start.log_density == -infinity) return true;
    NutsWindow& window = windows.emplace_back();
    for (int step = 0; step < steps; ++step) {
      monitor.poll();
      transition(trajectory, target, kernel.step_size, RandomStream(key_, Purpose::Pilot, steps_++));
      const double error = trajectory.report().acceptance - walker_acceptance;
      kernel.step_size = std::clamp(kernel.step_size * std::exp(1.5 * error / (1 + taken++ / 8)), 1e-12, 1.5);
      window.add(trajectory.current(), trajectory.report().met_wall);
    }
    x = trajectory.current().position;
    return false;
  });
  return windows;
}

std::vector<NutsWindow> Walkers::adapt(const Target& target, int steps, Monitor& monitor) {
  std::vector<NutsWindow> windows = advance(target, steps, monitor);
  const MetricLimit limit =
      kernel.metric.dimension() <= max_dense_metric ? MetricLimit::Dense : MetricLimit::LowRank;
  // Beside an emulator's gradient the metric's products cost nothing.
  if (!windows.empty()) kernel.metric = estimate_metric(windows, kernel.metric, limit, 1e-4);
  return windows;
}

std::vector<double> gather(std::span<const double> x, std::span<const std::size_t> coordinates) {
  std::vector<double> values(coordinates.size());
  std::ranges::transform(coordinates, values.begin(), [&](std::size_t index) { return x[index]; });
  return values;
}

void scatter_into(std::span<double> x, std::span<const std::size_t> coordinates,
                  std::span<const double> values) {
  for (std::size_t index = 0; index < values.size(); ++index) x[coordinates[index]] = values[index];
}

Target restricted(Target target, std::span<const std::size_t> coordinates, std::vector<double> x) {
  return [whole = std::move(target), coordinates, at = std::move(x)](std::span<const double> values,
                                                                     std::span<double> gradient) mutable {
    scatter_into(at, coordinates, values);
    std::vector<double> all(gradient.empty() ? 0 : at.size());
    const double value = whole(at, all);
    for (std::size_t index = 0; index < gradient.size(); ++index) gradient[index] = all[coordinates[index]];
    return value;
  };
}

}  // namespace dampc::sampler
