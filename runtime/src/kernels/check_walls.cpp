// A short step from a draw fails about as often as the posterior has density on the wall. Each probe is 0.42
// standard deviations long in every direction, since it is 0.3 times the difference of two other draws. If
// the wall cuts 2% off a normal, 0.8% of the probes cross it.
#include "kernels/check_walls.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "explore/path.hpp"

namespace dampc::sampler {
namespace {

constexpr std::int64_t draws_for_probes = 256;
constexpr double probe_length = 0.3;
constexpr double min_crossing_share = 0.008;
constexpr double min_probes = 300;
constexpr double max_probes = 1500;
constexpr std::size_t max_examined = 10;
constexpr int wall_bisections = 6;

bool failed_lately(Chains chains) {
  return std::ranges::any_of(chains, [](const auto& chain) {
    return std::ranges::any_of(chain->invalid(), [&](const auto& entry) {
      const std::int64_t step = entry.second.last_numerical_step;
      return step > 0 && step + std::max<std::int64_t>(50, chain->step() / 5) > chain->step();
    });
  });
}

std::vector<Lead> take_draws(Warmup& warmup) {
  ChainSet& chain_set = warmup.chains();
  const std::int64_t stride = warmup.result.thin;
  const std::int64_t end = chain_set.step() + stride * (draws_for_probes / warmup.context.options.chains + 1);
  chain_set.record({.stride = stride});
  chain_set.advance(end, end);
  std::vector<Lead> draws;
  for (const auto& chain : chain_set.chains()) {
    const KeptDraws& kept = chain->kept();
    for (std::size_t row = 0; row < kept.lp.size(); ++row) {
      const std::span<const double> x = row_of(kept.values, row, warmup.dimension());
      draws.push_back({{x.begin(), x.end()}, kept.lp[row]});
    }
  }
  chain_set.record({});
  return draws;
}

/// Returns the density at the wall as a share of the draw's, or 0 if the wall is the model's own.
double weight_of_wall(Objective& objective, const Lead& draw, std::vector<double> outside,
                      std::string& cause) {
  Lead inside = draw;
  for (int round = 0; round < wall_bisections; ++round) {
    Lead middle{outside};
    std::ranges::transform(inside.x, outside, middle.x.begin(),
                           [](double a, double b) { return std::midpoint(a, b); });
    middle.value = objective.at(middle.x);
    if (middle.value == -infinity) {
      outside = std::move(middle.x);
    } else {
      inside = std::move(middle);
    }
  }
  return fails_numerically(objective, inside.x, outside, cause)
             ? std::min(std::exp(inside.value - draw.value + 1), 1.0)
             : 0;
}

}  // namespace

void check_walls(Warmup& warmup) {
  Findings& findings = warmup.findings;
  if (warmup.context.options.warmup || !findings.cut_off.empty() || !findings.improper.empty()) return;
  if (!warmup.met_failure && !failed_lately(warmup.chains().chains())) return;

  Objective& objective = warmup.objective;
  const std::vector<Lead> draws = take_draws(warmup);
  const auto probe = [&](std::size_t index, std::span<double> x) {
    RandomStream random({warmup.context.options.seed, 0}, Purpose::Wall, 0, index);
    std::ranges::copy(draws[index % draws.size()].x, x.begin());
    for (const double sign : {1.0, -1.0})
      add_scaled(draws[random.word() % draws.size()].x, sign * probe_length, x);
  };
  const double count = std::floor(std::clamp(brief_seconds / objective.cost(), min_probes, max_probes));
  const std::vector<double> values = objective.around(draws[0].x, static_cast<std::size_t>(count), probe);
  const double share = static_cast<double>(std::ranges::count(values, -infinity)) / count;
  if (share < min_crossing_share) return;

  std::vector<double> weights;
  std::string cause;
  for (std::size_t index = 0; index < values.size() && weights.size() < max_examined; ++index) {
    if (values[index] > -infinity) continue;
    std::vector<double> x(warmup.dimension());
    probe(index, x);
    weights.push_back(weight_of_wall(objective, draws[index % draws.size()], std::move(x), cause));
  }
  if (share * std::reduce(weights.begin(), weights.end()) >=
      min_crossing_share * static_cast<double>(weights.size()))
    findings.cut_off =
        fmt::format("a part of the posterior is cut off, since {} where the density is still high", cause);
}

}  // namespace dampc::sampler
