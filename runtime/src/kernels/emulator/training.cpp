#include "kernels/emulator/training.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <numeric>
#include <utility>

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
constexpr double max_temperature = 2.2;
/// Hot walkers may take these nominal seconds for each solved point of one call, and so many transitions, to
/// find new places.
constexpr double probing_seconds = 8e-3;
constexpr double max_probing_transitions = 40;
constexpr double gradients_for_transition = 15;
/// A draw at which the emulator is too high is only rejected, so it counts as no further off than this.
constexpr double max_overshoot = 5;
/// Two rounds in a row whose error is this small confirm the emulator.
constexpr double good_error = 0.4;
constexpr double trap_depth = 2;
constexpr int max_training_rounds = 60;
/// Training ends when the error has not fallen by a fifth in this many rounds.
constexpr int max_idle_rounds = 6;
/// It may also spend this share of what sampling would take, which is so many steps under a perfect emulator.
constexpr double training_share = 0.12;
constexpr double usual_steps = 1500;
/// Walkers meet a soft wall this many of the last draws' standard deviations out, where the emulator knows
/// nothing.
constexpr double fence_radius = 4.5;
/// The power of a log likelihood grows by this factor after each round whose error is below the next figure.
constexpr double power_growth = 2.5;
constexpr double error_to_go_on = 1.5;
constexpr double widening = 0.45;

std::pair<double, double> mean_and_sd(std::span<const double> values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::reduce(values.begin(), values.end()) / count;
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return {mean, std::sqrt(squares / (count - 1))};
}

/// In many dimensions a little heat takes the draws as far down as any chain will go.
double hot_temperature(std::size_t dimension) {
  return std::min(max_temperature, 1 + 1.6 * typical_fall(dimension) / static_cast<double>(dimension));
}

}  // namespace

double typical_fall(std::size_t dimension) { return 4 + 2.5 * std::sqrt(static_cast<double>(dimension)); }

Training::Training(Warmup& warmup, SolveStore& store, const CallMap& map, const SolvedPoint& base,
                   double rest)
    : warmup_(warmup),
      context_(warmup.context),
      store_(store),
      map_(map),
      base_(base),
      rest_(rest),
      design_(context_, map),
      cold_({}, {context_.options.seed, 1U << 20U}),
      hot_({}, {context_.options.seed, 2U << 20U}) {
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
  return [density = density_, &workspace = context_.team.workspace(0)](std::span<const double> x,
                                                                       std::span<double> gradient) {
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
  visited_.insert(visited_.end(), points.begin(), points.end());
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

void Training::forget_modes() {
  cold_.points.clear();
  hot_.points.clear();
  latest_.clear();
  sites_.clear();
  has_focus_ = false;
  power_ = 1;
  error_ = infinity;
  usual_value_ = -infinity;
}

void Training::add_mode(const LocalNormal& site, std::optional<Emulator> guide) {
  if (cold_.points.size() >= max_walkers) return;
  sites_.push_back(site);
  if (cold_.points.empty()) {
    cold_.kernel.metric = site.basis.is_dense() ? dense_metric(site.basis) : Metric{site.basis.variances()};
    for (double& scale : cold_.kernel.metric.scales) scale = site.basis.is_dense() ? scale : std::sqrt(scale);
    hot_.kernel = cold_.kernel;
  }
  for (Walkers* walkers : {&cold_, &hot_})
    walkers->points.resize(std::max(min_walkers, walkers->points.size() + 2), site.x);
  // The walkers that are already there must not be fenced off from the new mode.
  centre_.clear();
  if (!guide) return;

  std::vector<std::vector<double>> draws(points_in_round(), site.x);
  std::vector<double> z(site.x.size());
  for (std::size_t index = 0; index < draws.size(); ++index) {
    RandomStream({context_.options.seed, 3U << 20U}, Purpose::Pilot, modes_, index).fill_normal(z);
    site.basis.add_product(z, draws[index]);
  }
  ++modes_;
  if (!std::exchange(has_focus_, true)) {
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
    if (group < map_.groups.size() && map_.groups[group].log_weight != 0)
      value -= (1 - power_) * map_.groups[group].log_weight * call.out[0];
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
  has_focus_ = true;
  learn(latest_);
  return true;
}

std::vector<Lead> Training::draw(Walkers& walkers, double temperature, std::size_t count,
                                 std::size_t stride) {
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
  const std::size_t steps = std::max<std::size_t>(each * stride, 2);
  const std::vector<NutsWindow> windows = walkers.adapt(fenced, static_cast<int>(steps), context_.monitor);
  std::vector<Lead> draws;
  for (std::size_t index = 0; index < count && !windows.empty(); ++index) {
    const NutsWindow& window = windows[index % windows.size()];
    const std::size_t row = steps - 1 - index / windows.size() % each * stride;
    const std::span<const double> x = row_of(window.positions, row, base_.x.size());
    draws.push_back({{x.begin(), x.end()}, temperature * window.log_densities[row]});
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

// A tail that the emulator has wrong holds a chain for long, however seldom one comes there. So of many hot
// draws, those are taken that lie furthest from all that has been solved.
std::vector<Lead> Training::probe(std::size_t count) {
  const double seconds =
      std::min(probing_seconds * std::sqrt(static_cast<double>(map_.sites.size())), base_.seconds);
  const double transitions =
      std::clamp(seconds / (gradients_for_transition * (density_->own_cost() + density_->coarse_cost())),
                 double{transitions_for_draw}, max_probing_transitions);
  std::vector<Lead> draws =
      draw(hot_, hot_temperature(base_.x.size()), count * static_cast<std::size_t>(transitions), 1);
  std::vector<double> weights(reach_.size());
  for (const CallSite& site : map_.sites) {
    for (const std::size_t index : site.reads) weights[index] = reach_[index] > 0 ? 1 / reach_[index] : 0;
  }
  std::vector<double> gaps;
  gaps.reserve(draws.size());
  for (const Lead& each : draws) gaps.push_back(each.value > lowest_that_matters() ? infinity : 0);
  const auto visit = [&](std::span<const double> x) {
    for (std::size_t index = 0; index < draws.size(); ++index)
      gaps[index] = std::min(gaps[index], weighted_distance(draws[index].x, x, weights));
  };
  std::ranges::for_each(visited_, visit);
  std::vector<Lead> chosen;
  while (chosen.size() < std::min(count, draws.size())) {
    const auto widest = std::ranges::max_element(gaps);
    *widest = -1;
    visit(chosen.emplace_back(draws[widest - gaps.begin()]).x);
  }
  return chosen;
}

double Training::lowest_that_matters() const { return usual_value_ - 1.5 * typical_fall(base_.x.size()); }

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
  std::ranges::sort(errors);
  std::ranges::sort(values);
  const double bias = errors[errors.size() / 2];
  for (double& error : errors) error = std::max(error, bias - max_overshoot - 2 * design_.noise());
  usual_value_ = values[values.size() / 2];
  const auto is_trap = [&](const SolvedPoint& point) {
    const double predicted = emulated(point.x, {}) + bias;
    const double height = std::max(tempered(point), predicted);
    return point.value > -infinity && height > lowest_that_matters() &&
           std::abs(tempered(point) - predicted) >
               trap_depth + 3 * design_.noise() + std::max(usual_value_ - height, 0.0) / 4;
  };
  return {mean_and_sd(errors).second, std::ranges::any_of(hot, is_trap)};
}

// Where the emulator has led the walkers astray, their draws must not set the scales of the next one.
void Training::keep_plausible(std::vector<SolvedPoint> solved) {
  const std::size_t dimension = base_.x.size();
  std::vector<SolvedPoint> best = std::move(latest_);
  best.insert(best.end(), solved.begin(), solved.end());
  std::ranges::stable_sort(best, std::greater{}, [&](const SolvedPoint& point) { return tempered(point); });
  std::erase_if(best, [](const SolvedPoint& point) { return point.value == -infinity; });
  best.resize(std::min(best.size(), points_in_round() / 2));
  latest_ = std::move(solved);
  if (best.size() < min_walkers) return;

  spread_ = best.front().value - best.back().value;
  const double least = tempered(best.back()) - 3 * typical_fall(dimension);
  const auto is_astray = [&](const SolvedPoint& point) { return tempered(point) < least; };
  // The first draws are where the walkers are.
  for (std::size_t walker = 0; walker < std::min(cold_.points.size(), points_in_round() / 2); ++walker) {
    if (is_astray(latest_[walker])) cold_.points[walker] = best[walker % best.size()].x;
  }
  if (2 * std::erase_if(latest_, is_astray) < points_in_round()) return;
  hot_.points = cold_.points;
  for (SolvedPoint& point : best) {
    if (std::ranges::count(latest_, point.x, &SolvedPoint::x) == 0) latest_.push_back(std::move(point));
  }
}

// Walkers leave a mode that the emulator has too low, and it would then never learn better.
void Training::keep_modes(Walkers& walkers) const {
  if (sites_.size() < 2 || walkers.points.empty()) return;
  std::vector<std::size_t> homes;
  homes.reserve(walkers.points.size());
  for (const std::vector<double>& x : walkers.points)
    homes.push_back(std::ranges::min_element(
                        sites_, {}, [&](const LocalNormal& site) { return square_distance(x, site); }) -
                    sites_.begin());
  for (std::size_t mode = 0; mode < sites_.size(); ++mode) {
    if (std::ranges::count(homes, mode) > 0) continue;
    const auto crowded = std::ranges::max_element(
        homes, {}, [&](std::size_t home) { return std::ranges::count(homes, home); });
    if (std::ranges::count(homes, *crowded) < 2) return;
    *crowded = mode;
    walkers.points[crowded - homes.begin()] = sites_[mode].x;
  }
}

Training::Round Training::run_round() {
  keep_modes(cold_);
  keep_modes(hot_);
  const std::size_t half = points_in_round() / 2;
  std::vector<Lead> draws = draw(cold_, 1, half, transitions_for_draw);
  if (draws.empty()) return {};
  if (hot_.points.empty()) hot_.points = cold_.points;
  const bool probes = power_ == 1 && error_ < error_to_go_on + design_.noise() && !reach_.empty();
  std::ranges::move(
      probes ? probe(half) : draw(hot_, hot_temperature(base_.x.size()), half, transitions_for_draw),
      std::back_inserter(draws));
  std::vector<std::vector<double>> points;
  points.reserve(draws.size());
  for (Lead& each : draws) points.push_back(std::move(each.x));
  std::vector<SolvedPoint> solved = solve(points);
  Round round = judge(std::span(solved).first(half), std::span(solved).subspan(half));
  round.has_probed = probes;
  error_ = round.error;
  keep_plausible(std::move(solved));
  points.clear();
  for (const SolvedPoint& point : latest_) points.push_back(point.x);
  design_.focus(*density_, points);
  return round;
}

// More solves may still pay where an emulator is only just of use, since sampling with it would take so many.
int Training::patience(double error) const {
  if (!(error < max_usable_error) || design_.is_full()) return max_idle_rounds;
  const double steps = usual_steps * (2 / std::erfc(error / 2) - 1);
  return std::max(max_idle_rounds,
                  static_cast<int>(training_share * steps / static_cast<double>(points_in_round())));
}

void Training::run() {
  const auto dimension = static_cast<double>(base_.x.size());
  double least_error = infinity;
  double highest = -infinity;
  std::vector<double> errors;
  int confirmed = 0;
  for (int round = 0, idle = 0; round < max_training_rounds && !cold_.points.empty(); ++round) {
    // Noise hides the emulator's faults from a few draws, and only many solves average it out.
    const bool is_early =
        design_.noise() > good_error && round < patience(std::min(design_.noise(), error_to_go_on));
    if (!is_early && (confirmed >= 2 || idle >= patience(least_error))) break;
    context_.monitor.progress().fraction = std::min(1.0, good_error / error_);
    const Round last = run_round();
    if (cold_.points.empty()) break;
    errors.push_back(power_ == 1 ? last.error : infinity);
    // The solver's own noise is no fault of the emulator's, and is known only roughly.
    const double excess =
        std::sqrt(std::max(last.error * last.error - 1.5 * std::pow(design_.noise(), 2), 0.0));
    confirmed = last.has_probed && excess < good_error && !last.has_trap ? confirmed + 1 : 0;
    idle = excess < 0.8 * least_error ? 0 : idle + (design_.is_full() ? 2 : 1);
    if (idle == 0) least_error = excess;
    // The power also rises when the best draws have drawn together, whether or not they were predicted.
    const double growth =
        std::min(power_growth, excess < error_to_go_on ? infinity : (1 + dimension / 2) / (power_ * spread_));
    const bool cools = power_ < 1 && growth > 1.2;
    if (cools) power_ = growth * power_ > 0.7 ? 1 : growth * power_;
    if (cools || usual_value_ > highest + typical_fall(base_.x.size())) {
      least_error = infinity;
      highest = cools ? -infinity : usual_value_;
      idle = 0;
    }
    learn(latest_);
  }
  // One round's few draws could flatter an emulator that nothing has confirmed.
  if (confirmed < 2 && errors.size() >= 3) {
    const std::span<double> lately = std::span(errors).last(3);
    std::ranges::sort(lately);
    error_ = lately[1];
  }
  keep_modes(cold_);
  // The last emulator has not been tried at the walkers, and may have no density there.
  cold_.advance(target(), 2, context_.monitor);
  if (power_ < 1 || cold_.points.empty() || !std::isfinite(error_)) error_ = infinity;
}

// Noise is greatest in the tails, where it also lowers the mean of the log likelihood that the emulator
// learns.
void Training::widen() {
  Emulator emulator = design_.learn(latest_, 1, true);
  emulator.power = 1 - widening / std::sqrt(static_cast<double>(base_.x.size()));
  density_ = std::make_shared<const EmulatedDensity>(context_.density, std::move(emulator), rest_);
  cold_.advance(target(), 2, context_.monitor);
  if (cold_.points.empty()) error_ = infinity;
}

std::vector<double> Training::best_point() const {
  return latest_.empty() ? base_.x : std::ranges::max(latest_, {}, &SolvedPoint::value).x;
}

bool Training::knows(const SolvedPoint& point) const {
  const double predicted = density_->at(point.x, {}, context_.team.workspace(0));
  const double fall = usual_value_ - point.value;
  return fall < 2 * typical_fall(point.x.size()) &&
         std::abs(predicted - point.value) < 1 + 3 * std::min(error_, 1.0) + std::max(fall, 0.0) / 5;
}

}  // namespace dampc::sampler
