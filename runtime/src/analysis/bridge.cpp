// This is the optimal bridge of Meng and Wong (1996), with the error of Fruehwirth-Schnatter (2004). With the
// density p and its integral Z, a normalised proposal q and shares s1 + s2 = 1, let
//   a(x) = s1 p / (s1 p + s2 Z q).
// Then s1 E_p[1 - a] = s2 E_q[a], which decides Z. The relative errors of the two means add in squares.
//
// The proposal is fitted to the first half of each chain, and only the second half enters the means. A
// proposal that had seen them would bias the estimate.
#include "analysis/bridge.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "analysis/draw_mixture.hpp"
#include "approx/objective.hpp"
#include "dampc/error.hpp"
#include "diagnostics/split_chains.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t min_chain_draws = 20;
constexpr std::size_t max_fitted_draws = 6000;
/// The first proposals may take these nominal seconds, within these counts.
constexpr double seconds_for_proposals = 0.3;
constexpr double min_proposals = 150;
constexpr double max_proposals = 10'000;
/// They are doubled, at most so often, while that would cut the error and it is above this.
constexpr int max_doublings = 3;
constexpr double fair_error = 0.05;

double effective_count(std::vector<double> values, std::size_t chains) {
  const auto count = static_cast<double>(values.size());
  const double size = effective_size({values.size() / (2 * chains), std::move(values)});
  return std::isnan(size) ? count : std::min(size, count);
}

double mean_of(std::span<const double> values) {
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

/// Returns the variance over the square of the mean, with these weights.
double relative_variance(std::span<const double> values, std::span<const double> weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  const double mean = dot(values, weights) / total;
  double squares = 0;
  for (std::size_t index = 0; index < values.size(); ++index)
    squares += weights[index] * std::pow(values[index] / mean - 1, 2);
  return squares / total;
}

struct BridgeSolution {
  double log_integral = 0;
  /// The parts of its variance that come from the chains' draws and from the proposals.
  double chain_variance = infinity;
  double proposal_variance = infinity;

  double error() const { return std::sqrt(chain_variance + proposal_variance); }
};

/// Both lists have log(p / q), at the chains' draws and at the proposals.
BridgeSolution solve_bridge(const std::vector<double>& drawn, std::size_t chains,
                            const std::vector<double>& proposed) {
  const double effective = effective_count(drawn, chains);
  const double log_odds = std::log(effective / static_cast<double>(proposed.size()));
  const auto shares = [&](std::vector<double> ratios, double log_integral, double sign) {
    for (double& ratio : ratios) ratio = 1 / (1 + std::exp(sign * (log_integral - ratio - log_odds)));
    return ratios;
  };
  // The left side rises with Z and the right side falls, so bisection cannot fail.
  std::vector<double> sorted = drawn;
  std::ranges::sort(sorted);
  double low = sorted[sorted.size() / 2] - 700;
  double high = low + 1400;
  for (int halving = 0; halving < 40; ++halving) {
    const double middle = std::midpoint(low, high);
    const double excess =
        std::exp(log_odds) * mean_of(shares(drawn, middle, -1)) - mean_of(shares(proposed, middle, 1));
    (excess > 0 ? high : low) = middle;
  }
  const std::vector<double> at_draws = shares(drawn, low, -1);
  std::vector<double> at_all = shares(proposed, low, 1);
  const double own = relative_variance(at_all, std::vector(at_all.size(), 1.0));
  // A few proposals may miss the rare points where a is large, which the chains' draws do show. Together the
  // two samples are from s1 p / Z + s2 q, so 1 - a weighs them for q.
  std::vector<double> weights = shares(proposed, low, -1);
  for (const double rest : at_draws) {
    at_all.push_back(1 - rest);
    weights.push_back(rest * effective / static_cast<double>(drawn.size()));
  }
  BridgeSolution solution{
      low, relative_variance(at_draws, std::vector(drawn.size(), 1.0)) / effective_count(at_draws, chains),
      std::max(own, relative_variance(at_all, weights)) / static_cast<double>(proposed.size())};
  if (std::isnan(solution.error())) solution = {low};
  return solution;
}

class Bridge {
 public:
  Bridge(const RunContext& context, std::span<const KeptDraws> chains)
      : context_(context), objective_(context), chains_(chains), length_(chains[0].lp.size()) {
    // Small variables are most often the hyperparameters, on which the rest depend.
    for (const std::vector<std::size_t>& variable : coordinates_by_variable(context.density.info()))
      order_.insert(order_.end(), variable.begin(), variable.end());
  }

  LogIntegral run(std::optional<std::int64_t> max_evaluations) {
    const std::size_t first_used = length_ - length_ / 4 * 2;
    const DrawMixture proposal = fit_proposal(first_used);
    std::vector<double> drawn = proposal.log_densities(gather(first_used, length_, 1));
    auto ratio = drawn.begin();
    for (const KeptDraws& chain : chains_) {
      for (const double lp : std::span(chain.lp).subspan(first_used)) {
        // A value that has rounded to its bound is further out than the proposal ever goes.
        *ratio = std::isfinite(*ratio) ? lp - *ratio : 1e100;
        ++ratio;
      }
    }

    const bool is_foreign = std::ranges::any_of(context_.density.info().terms, &Term::is_foreign);
    const double affordable = is_foreign ? 0 : seconds_for_proposals / objective_.cost();
    auto count = static_cast<std::int64_t>(std::clamp(affordable, min_proposals, max_proposals));
    std::vector<double> proposed;
    for (int doubling = 0;; ++doubling, count *= 2) {
      count = std::min(count, max_evaluations.value_or(count));
      while (std::ssize(proposed) < count) propose(proposal, count - std::ssize(proposed), proposed);
      const BridgeSolution solution = solve_bridge(drawn, chains_.size(), proposed);
      const bool would_gain =
          solution.error() > fair_error && 2 * solution.proposal_variance >= solution.chain_variance;
      if (!would_gain || doubling == max_doublings) return {solution.log_integral, solution.error(), count};
    }
  }

 private:
  /// Returns every so many of each chain's draws in a range, with the coordinates in the proposal's order.
  Columns gather(std::size_t first, std::size_t end, std::size_t stride, bool needs_finite = false) const {
    Columns points(order_.size());
    for (const KeptDraws& chain : chains_) {
      for (std::size_t draw = first; draw < end; draw += stride) {
        const std::span<const double> x = row_of(chain.values, draw, order_.size());
        if (needs_finite && !std::isfinite(dot(x, x))) continue;
        for (std::size_t place = 0; place < order_.size(); ++place) points[place].push_back(x[order_[place]]);
      }
    }
    return points;
  }

  DrawMixture fit_proposal(std::size_t end) const {
    const Columns points = gather(0, end, end * chains_.size() / max_fitted_draws + 1, true);
    if (points[0].size() < min_chain_draws / 2)
      throw Error(ErrorKind::Evaluation, "too many of the draws lie on the bounds of their parameters");
    std::vector<double> lp;
    for (const KeptDraws& chain : chains_)
      lp.insert(lp.end(), chain.lp.begin(), chain.lp.begin() + static_cast<std::ptrdiff_t>(end / 2 * 2));
    // The log density is about the slowest thing to mix, and a regression coefficient about the quickest.
    const double slowest = effective_count(lp, chains_.size()) / static_cast<double>(points[0].size());
    return {points, std::min(std::sqrt(slowest), 1.0), context_.monitor};
  }

  /// Appends log(p / q) at up to so many new proposals.
  void propose(const DrawMixture& proposal, std::int64_t wanted, std::vector<double>& ratios) {
    constexpr std::int64_t proposals_at_once = 256;
    const auto count = static_cast<std::size_t>(std::min(wanted, proposals_at_once));
    Columns points(order_.size(), std::vector<double>(count));
    std::vector<double> z(order_.size());
    const std::vector<double> values =
        objective_.around(z, count, [&](std::size_t index, std::span<double> x) {
          RandomStream random({context_.options.seed, 0}, Purpose::Bridge,
                              static_cast<std::int64_t>(ratios.size() + index));
          proposal.draw(random, z);
          for (std::size_t place = 0; place < z.size(); ++place)
            x[order_[place]] = points[place][index] = z[place];
        });
    const std::vector<double> own = proposal.log_densities(points);
    for (std::size_t index = 0; index < count; ++index) ratios.push_back(values[index] - own[index]);
  }

  RunContext context_;
  Objective objective_;
  std::span<const KeptDraws> chains_;
  std::size_t length_;
  std::vector<std::size_t> order_;
};

}  // namespace

LogIntegral bridge_sample(const RunContext& context, std::span<const KeptDraws> chains,
                          std::optional<std::int64_t> max_evaluations) {
  if (chains.empty() || chains[0].lp.size() < min_chain_draws)
    throw Error(ErrorKind::Options, "the chains are too short for bridge sampling");
  return Bridge(context, chains).run(max_evaluations);
}

}  // namespace dampc::sampler
