#include "kernels/hmc/tune_hmc.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "dampc/error.hpp"
#include "emulate/gauss_newton.hpp"
#include "explore/rays.hpp"
#include "kernels/hmc/gauss_newton_metric.hpp"
#include "kernels/hmc/hmc_kernel.hpp"
#include "kernels/nuts/cloud.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t max_hmc_searches = 8;
constexpr std::size_t solves_to_search = 1500;
constexpr double values_for_rays = 300;
/// These are the steps of each window in all the chains together. The metric is made anew before each.
constexpr std::array<std::int64_t, 3> window_steps = {48, 96, 144};
constexpr std::int64_t steps_between_changes = 4;
constexpr std::size_t points_for_metric = 24;
constexpr double hmc_acceptance = 0.85;
/// Beyond these, NUTS is likely to do better.
constexpr double min_hmc_step = 0.03;
constexpr double max_hmc_drift = 2.5;

class HmcWarmup {
 public:
  explicit HmcWarmup(Warmup& warmup) : warmup_(warmup), context_(warmup.context), store_(warmup.context) {}

  bool run() {
    const SolvedPoint base = store_.evaluate(warmup_.starts()[0].unconstrained);
    const auto has_adjoint = [&](const Call& call) {
      return context_.density.info().solvers[call.solver].has_adjoint;
    };
    if (base.value == -infinity || base.calls.empty() || !std::ranges::all_of(base.calls, has_adjoint))
      return false;
    const std::optional<CallMap> map = CallMap::find(context_, warmup_.candidates, base);
    if (!map) return false;
    GaussNewton search(store_, *map, warmup_.candidates, 1e-6, [](const SolvedPoint&) {});
    const std::vector<Lead> modes = find_modes(search, base);
    std::vector<Point> starts;
    for (std::size_t chain = 0; chain < warmup_.starts().size() && !modes.empty(); ++chain) {
      if (chain < modes.size()) warmup_.objective.at(modes[chain].x);
      starts.push_back(warmup_.objective.last().point);
    }
    if (context_.options.starts.empty() || context_.options.warmup != 0)
      warmup_.start_chains(starts.empty() ? warmup_.starts() : starts);
    warmup_.prefer_starts(std::move(starts));
    return modes.size() == 1 && tune(modes[0], search.scales());
  }

 private:
  /// Returns the modes that may have mass, the highest first. Two are one if the density between them is as
  /// high.
  std::vector<Lead> find_modes(GaussNewton& search, const SolvedPoint& base) {
    std::vector<Lead> modes;
    const auto is_known = [&](const SolvedPoint& point) {
      return std::ranges::any_of(modes, [&](const Lead& mode) {
        if (std::abs(point.value - mode.value) > 3) return false;
        std::vector<double> middle = mode.x;
        for (std::size_t index = 0; index < middle.size(); ++index)
          middle[index] = (middle[index] + point.x[index]) / 2;
        return store_.evaluate(middle).value > std::min(point.value, mode.value) - 2;
      });
    };
    for (std::size_t count = 0;
         count < max_hmc_searches && (count < 2 || store_.size() < solves_to_search * base.calls.size());
         ++count) {
      SolvedPoint start = count == 0 ? base : store_.evaluate(warmup_.candidates.from_pool(count));
      if (start.value == -infinity || start.calls.size() != base.calls.size()) continue;
      const std::optional<LinearMode> found =
          search.run(std::move(start), modes.empty() ? -infinity : modes[0].value, is_known);
      if (!found || is_known({found->site.x, found->site.value})) continue;
      modes.push_back({found->site.x, found->site.value});
      std::ranges::stable_sort(modes, std::greater{}, &Lead::value);
      std::erase_if(modes, [&, top = modes[0].value](const Lead& mode) { return mode.value < top - 20; });
    }
    return modes;
  }

  std::vector<NutsWindow> run_window(HmcKernel& kernel, std::int64_t steps) {
    ChainSet& chain_set = warmup_.chains();
    chain_set.record({.stride = 1});
    const std::int64_t end = chain_set.step() + steps;
    for (int round = 0; chain_set.step() < end; ++round) {
      chain_set.advance(std::min(chain_set.step() + steps_between_changes, end), end);
      const double error = kernel.take_acceptance() - hmc_acceptance;
      double& size = kernel.tuning().step_size;
      size =
          std::clamp(size * std::exp(std::max(3 * error / (1 + round / 2.0), -1.0)), min_hmc_step / 2, 0.8);
    }
    std::vector<NutsWindow> windows;
    for (const auto& chain : chain_set.chains())
      windows.push_back({.positions = chain->kept().values, .log_densities = chain->kept().lp});
    chain_set.record({});
    return windows;
  }

  bool tune(const Lead& mode, std::span<const double> scales) {
    const Options& options = context_.options;
    HmcTuning tuning{.centre = mode.x};
    std::vector<SolvedPoint> points = {store_.evaluate(mode.x)};
    std::vector<std::vector<double>> draws;
    std::vector<NutsWindow> windows;
    for (std::size_t window = 0; window < window_steps.size(); ++window) {
      tuning.metric = gauss_newton_metric(store_, points, draws, scales, static_cast<std::int64_t>(window));
      auto& kernel = warmup_.chains().start<HmcKernel>(tuning);
      const auto part = static_cast<std::int64_t>(window_steps.size() - window);
      windows = run_window(kernel, options.warmup
                                       ? (*options.warmup - warmup_.chains().step()) / part
                                       : std::max<std::int64_t>(window_steps[window] / options.chains, 12));
      tuning.step_size = kernel.tuning().step_size;
      draws.clear();
      for (const NutsWindow& own : windows) {
        for (std::size_t row = own.log_densities.size() / 3; row < own.log_densities.size(); ++row)
          draws.emplace_back(row_of(own.positions, row, mode.x.size()).begin(),
                             row_of(own.positions, row, mode.x.size()).end());
      }
      if (draws.empty() || window + 1 == window_steps.size()) continue;
      std::vector<std::vector<double>> chosen;
      chosen.reserve(points_for_metric);
      for (std::size_t index = 0; index < points_for_metric; ++index)
        chosen.push_back(draws[index * draws.size() / points_for_metric]);
      points = store_.evaluate(chosen, points[0].calls,
                               std::vector<bool>(points[0].calls.size(), points[0].calls.size() > 1));
      std::erase_if(points, [](const SolvedPoint& point) { return point.value == -infinity; });
      if (points.empty()) return false;
    }
    if (!options.warmup && (tuning.step_size < min_hmc_step || greatest_drift(windows) > max_hmc_drift))
      return false;
    if (!draws.empty()) look_outwards(draws.back(), tuning.metric);
    warmup_.result.thin = options.thin.value_or(1);
    return true;
  }

  void look_outwards(const std::vector<double>& x, const Metric& metric) {
    std::vector<double> scales = metric.variances();
    for (double& scale : scales) scale = std::sqrt(scale);
    const Lead origin{x, warmup_.objective.at(x)};
    const std::vector<Line> lines = plan_lines(warmup_.candidates, scales, values_for_rays);
    Scan scan = scan_lines(warmup_.objective, warmup_.candidates, origin, lines);
    warmup_.met_failure |= scan.met_failure;
    judge_rays(warmup_.objective, warmup_.candidates, origin, scan, warmup_.findings);
  }

  Warmup& warmup_;
  const RunContext& context_;
  SolveStore store_;
};

void warm_up(Warmup& warmup) {
  if (try_hmc(warmup)) return;
  throw Error(ErrorKind::Options,
              "the method hmc needs solvers with `@gradient`, and a posterior with one mode that short "
              "trajectories suit; leave the method to `auto`");
}

void restore(Warmup& warmup, const Archive& archive) {
  HmcTuning tuning;
  tuning.serialize(archive);
  archive.require(tuning.centre.size() == warmup.dimension() && tuning.metric.suits(warmup.dimension()) &&
                      tuning.metric.dense.empty() && tuning.step_size > 0,
                  "its metric does not suit the model");
  archive.require(warmup.context.density.gradient() != nullptr,
                  "it is a run of HMC, and the model now has no gradient");
  warmup.chains().start<HmcKernel>(std::move(tuning));
}

}  // namespace

std::vector<KernelType> hmc_kernels() { return {{.name = "hmc", .warm_up = warm_up, .restore = restore}}; }

bool try_hmc(Warmup& warmup) {
  const Density& density = warmup.context.density;
  return density.solvers() != nullptr && density.gradient() != nullptr && HmcWarmup(warmup).run();
}

}  // namespace dampc::sampler
