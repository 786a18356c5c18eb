#include "kernels/emulator/training.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "kernels/emulator/approximate.hpp"
#include "kernels/nuts/cloud.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t solves_for_feature = 5;
constexpr std::size_t min_points_in_round = 20;
constexpr std::size_t max_points_in_round = 120;
constexpr std::size_t min_walkers = 4;
constexpr std::size_t max_walkers = 16;
constexpr int transitions_for_draw = 3;
constexpr double hot_temperature = 2.2;
/// Two rounds in a row whose error is this small confirm the emulator.
constexpr double good_error = 0.4;
constexpr double trap_depth = 2;
constexpr int max_training_rounds = 40;
/// Training ends when the error has not fallen by a fifth in this many rounds.
constexpr int max_idle_rounds = 6;
/// Walkers meet a soft wall this many of the last draws' standard deviations out, where the emulator knows nothing.
constexpr double fence_radius = 4.5;
/// The power of a log likelihood grows by this factor after each round whose error is below the next figure.
constexpr double power_growth = 2.5;
constexpr double error_to_go_on = 1.5;

std::pair<double, double> mean_and_sd(std::span<const double> values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::reduce(values.begin(), values.end()) / count;
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return {mean, std::sqrt(squares / (count - 1))};
}

}  // namespace

double typical_fall(std::size_t dimension) { return 4 + 2.5 * std::sqrt(static_cast<double>(dimension)); }

Training::Training(Warmup& warmup, SolveStore& store, const CallMap& map, const SolvedPoint& base, double rest)
    : warmup_(warmup), context_(warmup.context), store_(store), map_(map), base_(base), rest_(rest), design_(context_, map),
      cold_({}, {context_.options.seed, 1U << 20U}), hot_({}, {context_.options.seed, 2U << 20U}) {
  adopt({map, std::vector<std::vector<Regression>>(map.groups.size())});
}

void Training::adopt(Emulator emulator) {
  density_ = std::make_shared<const EmulatedDensity>(context_.density, std::move(emulator), rest_);
  if (cold_.points.empty() || power_ < 1) return;
  Subchain kernel = cold_.kernel;
  kernel.length = transitions_for_draw;
  offer_approximation(warmup_, density_, kernel, cold_.points, error_);
}

Target Training::target() const {
  return [density = density_, &workspace = context_.team.workspace(0)](std::span<const double> x, std::span<double> gradient) {
    return density->at(x, gradient, workspace);
  };
}

std::size_t Training::points_in_round() const {
  std::size_t features = 0;
  for (const CallGroup& group : map_.groups) features = std::max(features, group.feature_count());
  return std::clamp(solves_for_feature * features, min_points_in_round, max_points_in_round);
}

std::vector<SolvedPoint> Training::solve(std::span<const std::vector<double>> points) {
  std::vector<SolvedPoint> solved = store_.evaluate(points, base_.calls, map_.waits);
  for (const SolvedPoint& point : solved) design_.add(point);
  return solved;
}

void Training::fence(std::span<const SolvedPoint> points) {
  centre_.resize(base_.x.size());
  reach_.resize(base_.x.size());
  std::vector<double> values(points.size());
  for (std::size_t index = 0; index < centre_.size(); ++index) {
    std::ranges::transform(points, values.begin(), [&](const SolvedPoint& point) { return point.x[index]; });
    std::tie(centre_[index], reach_[index]) = mean_and_sd(values);
  }
}

void Training::learn(std::span<const SolvedPoint> points) {
  fence(points);
  adopt(design_.learn(points, power_));
}

void Training::add_mode(const LocalNormal& site, std::optional<Emulator> guide) {
  if (cold_.points.size() >= max_walkers) return;
  if (cold_.points.empty()) {
    cold_.kernel.metric = site.basis.is_dense() ? dense_metric(site.basis) : Metric{site.basis.variances()};
    for (double& scale : cold_.kernel.metric.scales) scale = site.basis.is_dense() ? scale : std::sqrt(scale);
    hot_.kernel = cold_.kernel;
  }
  for (Walkers* walkers : {&cold_, &hot_}) walkers->points.resize(std::max(min_walkers, walkers->points.size() + 2), site.x);
  // The walkers that are already there must not be fenced off from the new mode.
  centre_.clear();
  if (!guide) return;

  std::vector<std::vector<double>> draws(points_in_round(), site.x);
  std::vector<double> z(site.x.size());
  for (std::size_t index = 0; index < draws.size(); ++index) {
    RandomStream({context_.options.seed, 3U << 20U}, Purpose::Pilot, modes_, index).fill_normal(z);
    site.basis.add_product(z, draws[index]);
  }
  if (modes_++ == 0) {
    adopt(std::move(*guide));
    design_.focus(*density_, draws);
  }
  std::ranges::move(solve(draws), std::back_inserter(latest_));
  learn(latest_);
}

double Training::tempered(const SolvedPoint& point) const {
  double value = point.value;
  for (const Call& call : point.calls) {
    const std::size_t group = map_.group_of(call.solver, call.in);
    if (group < map_.groups.size() && map_.groups[group].log_weight != 0) value -= (1 - power_) * map_.groups[group].log_weight * call.out[0];
  }
  return value;
}

bool Training::begin_tempered() {
  Candidates& candidates = warmup_.candidates;
  std::vector<std::vector<double>> draws;
  for (std::size_t index = 0; index < std::min(2 * points_in_round(), candidates.pool_size()); ++index)
    draws.emplace_back(candidates.from_pool(index).begin(), candidates.from_pool(index).end());
  latest_ = solve(draws);
  std::erase_if(latest_, [](const SolvedPoint& point) { return point.value == -infinity; });
  if (latest_.size() < 2 * min_walkers) return false;
  std::ranges::stable_sort(latest_, std::greater{}, &SolvedPoint::value);
  latest_.resize(latest_.size() / 2);
  power_ = std::min(1.0, typical_fall(base_.x.size()) / (latest_.front().value - latest_.back().value));
  learn(latest_);
  for (Walkers* walkers : {&cold_, &hot_}) {
    walkers->kernel.metric = {reach_};
    for (const SolvedPoint& point : std::span(latest_).first(min_walkers)) walkers->points.push_back(point.x);
  }
  // Any outputs that are no log likelihoods have yet to be weighed.
  design_.focus(*density_, cold_.points);
  learn(latest_);
  return true;
}

std::vector<std::vector<double>> Training::draw(Walkers& walkers, double temperature, std::size_t count) {
  const Target fenced = [&, whole = target()](std::span<const double> x, std::span<double> gradient) {
    double value = whole(x, gradient) / temperature;
    for (double& slope : gradient) slope /= temperature;
    for (std::size_t index = 0; index < centre_.size() && value > -infinity; ++index) {
      const double z = reach_[index] > 0 ? (x[index] - centre_[index]) / reach_[index] : 0;
      const double excess = z - std::clamp(z, -fence_radius, fence_radius);
      value -= excess * excess / 2;
      if (excess != 0 && !gradient.empty()) gradient[index] -= excess / reach_[index];
    }
    return value;
  };
  walkers.adapt(fenced, 4 * transitions_for_draw, context_.monitor);
  if (walkers.points.empty()) return {};
  const std::size_t each = (count - 1) / walkers.points.size() + 1;
  const std::vector<NutsWindow> windows = walkers.advance(fenced, static_cast<int>(each * transitions_for_draw), context_.monitor);
  std::vector<std::vector<double>> draws;
  for (std::size_t index = 0; index < count && !windows.empty(); ++index) {
    const std::span<const double> x = row_of(windows[index % windows.size()].positions,
                                             (each - index / windows.size() % each) * transitions_for_draw - 1, base_.x.size());
    draws.emplace_back(x.begin(), x.end());
  }

  // A walker that is far below the best is in a mode with no mass, and joins that one.
  const std::vector<Cloud> clouds(windows.begin(), windows.end());
  const auto height = [&](const Cloud& cloud) { return cloud.log_mass_over(clouds[0]).value; };
  for (std::size_t walker = 0; walker < clouds.size(); ++walker) {
    const Cloud& best = *std::ranges::max_element(clouds, {}, height);
    const auto [log_ratio, error] = clouds[walker].log_mass_over(best);
    if (log_ratio + error < -8) walkers.points[walker] = best.draws()[0].x;
  }
  return draws;
}

Training::Round Training::judge(std::span<const SolvedPoint> cold, std::span<const SolvedPoint> hot) {
  const Target emulated = target();
  std::vector<double> errors;
  std::vector<double> values;
  for (const SolvedPoint& point : cold) {
    warmup_.met_failure |= point.has_failed && error_ < error_to_go_on;
    if (point.value == -infinity) continue;
    values.push_back(tempered(point));
    errors.push_back(values.back() - emulated(point.x, {}));
  }
  if (errors.size() < 3) return {};
  const auto [bias, error] = mean_and_sd(errors);
  usual_value_ = mean_and_sd(values).first;
  const auto is_trap = [&, usual_error = bias](const SolvedPoint& point) {
    return tempered(point) > usual_value_ - 1.5 * typical_fall(point.x.size()) &&
           tempered(point) - emulated(point.x, {}) > usual_error + trap_depth + 3 * design_.noise();
  };
  return {error, std::ranges::any_of(hot, is_trap)};
}

Training::Round Training::run_round() {
  const std::size_t half = points_in_round() / 2;
  std::vector<std::vector<double>> draws = draw(cold_, 1, half);
  if (draws.empty()) return {};
  if (hot_.points.empty()) hot_.points = cold_.points;
  std::ranges::move(draw(hot_, hot_temperature, half), std::back_inserter(draws));
  latest_ = solve(draws);
  const Round round = judge(std::span(latest_).first(half), std::span(latest_).subspan(half));
  error_ = round.error;
  design_.focus(*density_, draws);
  return round;
}

void Training::run() {
  double least_error = infinity;
  for (int round = 0, confirmed = 0, idle = 0; round < max_training_rounds && confirmed < 2 && !cold_.points.empty(); ++round) {
    context_.monitor.progress().fraction = std::min(1.0, good_error / error_);
    const Round last = run_round();
    if (cold_.points.empty()) break;
    // The solver's own noise is no fault of the emulator's, and is known only roughly.
    const double excess = std::sqrt(std::max(last.error * last.error - 1.5 * std::pow(design_.noise(), 2), 0.0));
    confirmed = power_ == 1 && excess < good_error && !last.has_trap ? confirmed + 1 : 0;
    idle = excess < 0.8 * least_error ? 0 : idle + (design_.is_full() ? 2 : 1);
    if (idle == 0) least_error = excess;
    if (power_ < 1 && excess < error_to_go_on) {
      power_ = std::min(1.0, power_growth * power_);
      least_error = infinity;
    }
    if (getenv("TR")) fprintf(stderr, "round %d solves %zu error %.3f trap %d power %g noise %.2f usual %.1f step %.3f t %.2f\n", round, store_.size(), last.error, last.has_trap, power_, design_.noise(), usual_value_, cold_.kernel.step_size, context_.monitor.elapsed()); // TRACE
    learn(latest_);
    if (idle >= max_idle_rounds) break;
  }
  if (power_ < 1 || cold_.points.empty()) error_ = infinity;
}

bool Training::knows(const SolvedPoint& point) const {
  const double predicted = density_->at(point.x, {}, context_.team.workspace(0));
  const double fall = usual_value_ - point.value;
  return fall < 2 * typical_fall(point.x.size()) && std::abs(predicted - point.value) < 1 + 3 * error_ + std::max(fall, 0.0) / 5;
}

}  // namespace dampc::sampler
