#include "emulate/gauss_newton.hpp"

#include <algorithm>
#include <cmath>

#include "approx/differences.hpp"
#include "approx/lbfgs.hpp"

namespace dampc::sampler {
namespace {

constexpr int max_linearisations = 30;
constexpr int max_failed_steps = 5;
/// A step's length is the greatest change of a coordinate, in the prior's standard deviations.
constexpr double first_step_length = 1;
constexpr double max_step_length = 3;
constexpr double min_damping = 0.05;
constexpr double max_damping = 1e20;
/// The search is over when a step that is hardly damped promises less than this.
constexpr double min_promise = 0.7;
/// Steps for differences, in a feature's scale. A step is to change the outputs by this many times their
/// error.
constexpr double min_difference = 1e-4;
constexpr double max_difference = 0.2;
constexpr double wanted_signal = 60;

/// The linearised posterior, less a penalty on the distance from where it was linearised.
class Damped {
 public:
  Damped(const RunContext& context, const EmulatedDensity& density, std::span<const double> origin,
         std::span<const double> scales)
      : density_(density),
        workspace_(context.team.workspace(0)),
        origin_(origin),
        scales_(scales),
        base_({density, context.options, context.team, context.monitor}) {}

  /// Returns the maximum, with the value that it has without the penalty.
  Lead maximise(double damping) const {
    Lead top = ascend(penalised(damping), origin_, scales_);
    top.value = density_.at(top.x, {}, workspace_);
    return top;
  }

  /// Returns the basis of the curvature at the origin.
  CovarianceFactor curvature() const {
    const Objective::Function function = penalised(min_damping);
    LocalNormal site{
        {origin_.begin(), origin_.end()}, function(origin_, {}), CovarianceFactor(origin_.size())};
    for (std::size_t index = 0; index < origin_.size(); ++index) site.basis.stretch(index, scales_[index]);
    const std::unique_ptr<Objective> objective = base_.of_function(function);
    for (int turn = 0; turn < 3 && !fit_curvature(*objective, site); ++turn) {
    }
    site.basis.make_triangular();
    return std::move(site.basis);
  }

  double length_of(const Lead& site) const {
    double length = 0;
    for (std::size_t index = 0; index < origin_.size(); ++index)
      length = std::max(length, std::abs(site.x[index] - origin_[index]) / scales_[index]);
    return length;
  }

 private:
  Objective::Function penalised(double damping) const {
    return [this, damping](std::span<const double> x, std::span<double> gradient) {
      double value = density_.at(x, gradient, workspace_);
      for (std::size_t index = 0; index < x.size(); ++index) {
        const double z = (x[index] - origin_[index]) / scales_[index];
        value -= damping * z * z / 2;
        if (!gradient.empty()) gradient[index] -= damping * z / scales_[index];
      }
      return value;
    };
  }

  const EmulatedDensity& density_;
  Workspace& workspace_;
  std::span<const double> origin_;
  std::span<const double> scales_;
  Objective base_;
};

}  // namespace

GaussNewton::GaussNewton(SolveStore& store, const CallMap& map, Candidates& candidates, double rest,
                         std::function<void(const SolvedPoint&)> keep)
    : store_(store),
      context_(store.context()),
      map_(map),
      rest_(rest),
      keep_(std::move(keep)),
      differences_(map.sites.size()) {
  for (std::size_t index = 0; index < candidates.dimension(); ++index) {
    const Coordinate& coordinate = candidates.coordinate(index);
    const auto [lowest, highest] = candidates.pool_range(index);
    // The range of a few dozen draws is about four standard deviations. A log is never trusted for far.
    const double scale =
        candidates.has_prior(index) && highest > lowest ? (highest - lowest) / 4 : coordinate.spread;
    scales_.push_back(coordinate.transform == Coordinate::Transform::Linear ? scale : std::min(scale, 1.5));
  }
}

bool GaussNewton::uses_adjoint(const CallGroup& group) const {
  return context_.density.info().solvers[group.solver].has_adjoint && group.outputs < group.feature_count();
}

std::size_t GaussNewton::solves_for_step() const {
  std::size_t count = 0;
  for (const CallSite& site : map_.sites) {
    const CallGroup& group = map_.groups[site.group];
    count += 1 + (uses_adjoint(group) ? group.outputs : group.feature_count());
  }
  return count;
}

std::vector<double> GaussNewton::feature_scales(const CallGroup& group, const Call& call) const {
  std::vector<double> scales(group.feature_count());
  for (std::size_t index = 0; index < scales.size(); ++index) {
    scales[index] = !group.coordinates.empty() ? scales_[group.coordinates[index]]
                                               : std::abs(call.in[group.varying[index]]) +
                                                     std::abs(group.pattern[group.varying[index]]) + 1e-6;
  }
  for (const std::size_t index : group.positive) scales[index] = 1;
  return scales;
}

Call GaussNewton::displaced(const SolvedPoint& point, std::size_t number, std::size_t feature,
                            double multiple) const {
  const CallGroup& group = map_.groups[map_.sites[number].group];
  Call call = point.calls[number];
  std::vector<double> x = point.x;
  for (std::size_t index = 0; index < group.feature_count(); ++index) {
    if (index != feature && feature < group.feature_count()) continue;
    const double step = multiple * differences_[number].steps[index];
    if (!group.coordinates.empty()) {
      x[group.coordinates[index]] += step;
    } else {
      double& value = call.in[group.varying[index]];
      value = std::ranges::binary_search(group.positive, index) ? value * std::exp(step) : value + step;
    }
  }
  if (group.coordinates.empty()) return call;
  const std::vector<Call> calls =
      TrueTerms(context_.density).trace(x, context_.team.workspace(0), replay(point.calls));
  return number < calls.size() ? calls[number] : call;
}

// The third difference over tiny steps is nearly all error, whose variance it has twenty times (More and Wild
// 2011).
void GaussNewton::measure_noise(const SolvedPoint& point) {
  std::vector<Call> calls;
  for (std::size_t number = 0; number < point.calls.size(); ++number) {
    const CallGroup& group = map_.groups[map_.sites[number].group];
    differences_[number].steps = feature_scales(group, point.calls[number]);
    for (double& step : differences_[number].steps) step *= min_difference;
    for (const double multiple : {1.0, 2.0, 3.0})
      calls.push_back(displaced(point, number, group.feature_count(), multiple));
  }
  store_.solve(calls);
  for (std::size_t number = 0; number < point.calls.size(); ++number) {
    std::vector<double>& noise = differences_[number].noise = point.calls[number].out;
    const std::span<const Call> own = std::span(calls).subspan(3 * number, 3);
    const bool has_failed = std::ranges::any_of(own, [](const Call& call) { return call.out.empty(); });
    for (std::size_t index = 0; index < noise.size(); ++index)
      noise[index] =
          has_failed ? 0
                     : (own[2].out[index] - 3 * own[1].out[index] + 3 * own[0].out[index] - noise[index]) /
                           std::sqrt(20);
  }
}

void GaussNewton::resize_step(std::size_t number, std::size_t feature, std::span<const double> change,
                              double scale) {
  Differences& own = differences_[number];
  const double signal = std::sqrt(dot(change, change) / std::max(dot(own.noise, own.noise), 1e-300));
  own.steps[feature] = std::clamp(own.steps[feature] * wanted_signal / std::max(signal, 0.5),
                                  min_difference * scale, max_difference * scale);
}

std::vector<std::vector<Regression>> GaussNewton::linearise(const SolvedPoint& point) {
  if (differences_[0].noise.empty()) measure_noise(point);
  std::vector<Regression> tangents;
  std::vector<std::pair<std::size_t, std::size_t>> open;
  for (std::size_t number = 0; number < point.calls.size(); ++number) {
    const Call& call = point.calls[number];
    const CallGroup& group = map_.groups[map_.sites[number].group];
    const std::size_t count = group.feature_count();
    Regression& tangent =
        tangents.emplace_back(Regression{group.features(point.x, call.in), feature_scales(group, call),
                                         call.out, std::vector<double>(count * call.out.size())});
    std::vector<double> identity(uses_adjoint(group) ? call.out.size() * call.out.size() : 0);
    for (std::size_t index = 0; index < identity.size(); index += call.out.size() + 1) identity[index] = 1;
    const std::vector<double> rows = store_.pull_back(call, identity);
    for (std::size_t feature = 0; feature < count; ++feature) {
      if (rows.empty()) {
        open.emplace_back(number, feature);
        continue;
      }
      std::vector<double> change = displaced(point, number, feature, 1).in;
      add_scaled(call.in, -1, change);
      for (std::size_t output = 0; output < call.out.size(); ++output)
        tangent.slopes[output * count + feature] = dot(row_of(rows, output, change.size()), change) *
                                                   tangent.lengths[feature] /
                                                   differences_[number].steps[feature];
    }
  }
  // A difference is taken again if its step was far too short, and the other way if its solve failed.
  for (const double side : {1.0, -1.0, 1.0}) {
    std::vector<Call> calls;
    calls.reserve(open.size());
    for (const auto& [number, feature] : open) calls.push_back(displaced(point, number, feature, side));
    store_.solve(calls);
    auto call = calls.begin();
    std::erase_if(open, [&](const auto& entry) {
      const auto [number, feature] = entry;
      std::vector<double>& change = (call++)->out;
      if (change.empty() || !std::isfinite(dot(change, change))) return false;
      Regression& tangent = tangents[number];
      add_scaled(tangent.mean, -1, change);
      const double step = differences_[number].steps[feature];
      for (std::size_t output = 0; output < change.size(); ++output)
        tangent.slopes[output * tangent.centre.size() + feature] =
            change[output] * tangent.lengths[feature] / (side * step);
      resize_step(number, feature, change, tangent.lengths[feature]);
      return differences_[number].steps[feature] < 8 * step;
    });
  }
  std::vector<std::vector<Regression>> regressions(map_.groups.size());
  for (std::size_t number = 0; number < tangents.size(); ++number)
    regressions[map_.sites[number].group].push_back(std::move(tangents[number]));
  return regressions;
}

std::optional<LinearMode> GaussNewton::run(SolvedPoint point, double best,
                                           const std::function<bool(const SolvedPoint&)>& is_known) {
  Emulator emulator{map_};
  for (CallGroup& group : emulator.map.groups) group.coarse.reset();
  double damping = 1;
  double reach = first_step_length;
  int slow_steps = 0;
  for (int count = 1;; ++count) {
    emulator.regressions = linearise(point);
    const EmulatedDensity density(context_.density, emulator, rest_);
    const std::vector<double> origin = point.x;
    const Damped damped(context_, density, origin, scales_);
    const double before = point.value;
    const Lead undamped = damped.maximise(min_damping);
    for (int failures = 0;
         undamped.value > before + min_promise && failures < max_failed_steps && point.value == before;
         ++failures) {
      Lead site = undamped;
      for (damping = std::max(damping / 9, min_damping);
           damped.length_of(site) > reach && damping < max_damping;
           damping *= std::clamp(damped.length_of(site) / reach, 3.0, 30.0))
        site = damped.maximise(damping);
      SolvedPoint next = std::move(store_.evaluate(std::span(&site.x, 1), point.calls, map_.waits)[0]);
      keep_(next);
      const double delivered = (next.value - before) / (site.value - before);
      const double length = damped.length_of(site);
      reach = delivered > 0.6   ? std::min(std::max(reach, 2 * length), max_step_length)
              : delivered > 0.2 ? length
                                : length / 2.5;
      if (next.value > before && next.calls.size() == point.calls.size()) point = std::move(next);
    }
    if (point.value > before && is_known(point)) return std::nullopt;
    // A search that creeps along a bent ridge is as good as done, and one that creeps far below the best is
    // futile.
    slow_steps =
        point.value - before < std::max(min_promise / 2, (best - point.value) / 20) ? slow_steps + 1 : 0;
    if (point.value > before && slow_steps < 2 && count < max_linearisations) continue;
    if (point.value < best - 15 - 5 * std::sqrt(static_cast<double>(point.x.size()))) return std::nullopt;
    return LinearMode{{point.x, point.value, damped.curvature()}, std::move(emulator.regressions)};
  }
}

}  // namespace dampc::sampler
