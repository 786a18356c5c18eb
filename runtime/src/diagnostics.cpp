#include "dampc/diagnostics.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <unsupported/Eigen/SpecialFunctions>
#include <utility>

#include "split_chains.hpp"

namespace dampc {
namespace {

constexpr double undefined = std::numeric_limits<double>::quiet_NaN();
constexpr std::size_t left_out = std::numeric_limits<std::size_t>::max();

/// Consecutive equal draws. A Metropolis chain repeats itself, so sorting runs saves most of a sort.
struct Run {
  double value;
  /// Where it starts in the split chains, or `left_out` for draws that belong to neither half.
  std::size_t start;
  std::size_t count;
};

/// Draws with no NaN among them, both cut in halves and in ascending order.
struct Sorted {
  SplitChains split;
  std::vector<Run> runs;
  std::size_t count = 0;
};

void add_runs(std::span<const double> draws, std::size_t start, std::vector<Run>& runs) {
  for (std::size_t first = 0, end = 0; first < draws.size(); first = end) {
    while (end < draws.size() && draws[end] == draws[first]) ++end;
    runs.push_back({draws[first], start == left_out ? left_out : start + first, end - first});
  }
}

/// Sorts the first `length` draws of each chain, and halves the first `split_length`.
Sorted sort_draws(const ChainDraws& chains, std::size_t length, std::size_t split_length) {
  Sorted sorted;
  const std::size_t half = split_length / 2;
  sorted.split.length = half;
  sorted.split.values.reserve(2 * half * chains.size());
  for (const auto whole : chains) {
    const auto chain = whole.first(std::min(length, whole.size()));
    for (const auto part : {chain.first(half), chain.subspan(split_length - half, half)}) {
      add_runs(part, sorted.split.values.size(), sorted.runs);
      sorted.split.values.insert(sorted.split.values.end(), part.begin(), part.end());
    }
    add_runs(chain.subspan(half, split_length % 2), left_out, sorted.runs);
    add_runs(chain.subspan(split_length), left_out, sorted.runs);
    sorted.count += chain.size();
  }
  std::ranges::sort(sorted.runs, {}, &Run::value);
  return sorted;
}

double order_statistic(const Sorted& sorted, std::size_t index) {
  for (const Run& run : sorted.runs) {
    if (index < run.count) return run.value;
    index -= run.count;
  }
  return undefined;
}

/// Interpolates between order statistics, as R does by default (Hyndman and Fan's type 7).
double quantile(const Sorted& sorted, double probability) {
  const double position = 1 + static_cast<double>(sorted.count - 1) * probability;
  const double fraction = position - std::floor(position);
  const auto index = static_cast<std::size_t>(position) - 1;
  const double below = order_statistic(sorted, index);
  if (fraction == 0) return below;
  const double above = order_statistic(sorted, index + 1);
  return above == below ? below : (1 - fraction) * below + fraction * above;
}

/// Replaces each draw by the normal quantile of its rank. Ties share their mean rank.
SplitChains normal_scores(const std::vector<Run>& runs, const SplitChains& shape) {
  SplitChains scores{shape.length, std::vector<double>(shape.values.size())};
  const auto total = static_cast<double>(scores.values.size());
  std::size_t below = 0;
  for (std::size_t first = 0, end = 0; first < runs.size(); first = end) {
    std::size_t tied = 0;
    for (; end < runs.size() && runs[end].value == runs[first].value; ++end) {
      if (runs[end].start != left_out) tied += runs[end].count;
    }
    if (tied == 0) continue;
    const double rank = static_cast<double>(below) + static_cast<double>(tied + 1) / 2;
    const double score = Eigen::numext::ndtri((rank - 0.375) / (total + 0.25));
    for (const Run& run : std::span(runs).subspan(first, end - first)) {
      if (run.start != left_out) std::fill_n(&scores.values[run.start], run.count, score);
    }
    below += tied;
  }
  return scores;
}

/// The distances from the median, in ascending order. Each side is in order already, so a merge does it.
std::vector<Run> fold(std::vector<Run> runs, double median) {
  const auto middle = std::ranges::lower_bound(runs, median, {}, &Run::value);
  std::reverse(runs.begin(), middle);
  for (Run& run : runs) run.value = std::abs(run.value - median);
  std::ranges::inplace_merge(runs, middle, {}, &Run::value);
  return runs;
}

template <typename Function>
double effective_size_of(SplitChains chains, Function function) {
  for (double& value : chains.values) value = function(value);
  return effective_size(chains);
}

double quantile_effective_size(const Sorted& sorted, double probability) {
  const double cut = quantile(sorted, probability);
  return effective_size_of(sorted.split, [cut](double value) { return value <= cut ? 1.0 : 0.0; });
}

Convergence convergence_of(const Sorted& sorted) {
  Convergence result{undefined, undefined, undefined};
  if (sorted.split.length < 2) return result;
  const SplitChains scores = normal_scores(sorted.runs, sorted.split);
  result.ess_bulk = effective_size(scores);
  if (const double median = quantile(sorted, 0.5); std::isfinite(median)) {
    const double bulk = scale_reduction(scores);
    const double folded = scale_reduction(normal_scores(fold(sorted.runs, median), sorted.split));
    if (!std::isunordered(bulk, folded)) result.rhat = std::max(bulk, folded);
  }
  if (std::isfinite(sorted.runs.front().value) && std::isfinite(sorted.runs.back().value)) {
    const double lower = quantile_effective_size(sorted, 0.05);
    const double upper = quantile_effective_size(sorted, 0.95);
    if (!std::isunordered(lower, upper)) result.ess_tail = std::min(lower, upper);
  }
  return result;
}

bool has_nan(const ChainDraws& chains) {
  return std::ranges::any_of(chains, [](std::span<const double> chain) {
    return std::ranges::any_of(chain, [](double value) { return std::isnan(value); });
  });
}

std::size_t shortest(const ChainDraws& chains) {
  return std::ranges::min(chains, {}, &std::span<const double>::size).size();
}

template <typename Function>
double average(const Sorted& sorted, Function function) {
  long double sum = 0;
  for (const Run& run : sorted.runs) sum += static_cast<long double>(run.count) * function(run.value);
  return static_cast<double>(sum / static_cast<long double>(sorted.count));
}

}  // namespace

Convergence convergence(const ChainDraws& chains) {
  if (chains.empty() || has_nan(chains)) return {undefined, undefined, undefined};
  const std::size_t length = shortest(chains);
  return convergence_of(sort_draws(chains, length, length));
}

Summary summarise(const ChainDraws& chains) {
  Summary summary{undefined, undefined, undefined, undefined,
                  undefined, undefined, undefined, {undefined, undefined, undefined}};
  if (chains.empty() || has_nan(chains)) return summary;
  const std::size_t length = shortest(chains);
  const Sorted sorted = sort_draws(chains, std::numeric_limits<std::size_t>::max(), length);
  if (sorted.count == 0) return summary;

  const double mean = average(sorted, [](double value) { return value; });
  const auto square = [mean](double value) { return (value - mean) * (value - mean); };
  const double second = average(sorted, square);
  const double fourth = average(sorted, [&](double value) { return square(value) * square(value); });
  const auto count = static_cast<double>(sorted.count);
  summary.mean = mean;
  summary.sd = std::sqrt(second * count / (count - 1));
  summary.q5 = quantile(sorted, 0.05);
  summary.q50 = quantile(sorted, 0.5);
  summary.q95 = quantile(sorted, 0.95);
  summary.mcse_mean = summary.sd / std::sqrt(effective_size(sorted.split));
  // The delta method, applied to the variance of the mean square.
  summary.mcse_sd =
      std::sqrt((fourth - second * second) / effective_size_of(sorted.split, square) / (4 * second));
  summary.convergence = sorted.count == length * chains.size() ? convergence_of(sorted) : convergence(chains);
  return summary;
}

}  // namespace dampc
