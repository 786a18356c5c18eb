#include "dampc/diagnostics.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>
#include <unsupported/Eigen/SpecialFunctions>
#include <utility>

#include "diagnostics/split_chains.hpp"
#include "diagnostics/tails.hpp"

namespace dampc {
namespace {

constexpr std::size_t left_out = std::numeric_limits<std::size_t>::max();

/// Consecutive equal draws. A Metropolis chain repeats itself, so sorting runs saves most of a sort.
struct Run {
  double value;
  /// The run's offset in the split chains, or `left_out` for draws that belong to neither half.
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

/// Deals the runs into as many buckets as there are runs, by value, and sorts each bucket. That leaves few
/// comparisons, whose outcomes the processor cannot guess. A sample sets the range, so outliers do no harm.
void sort_runs(std::vector<Run>& runs) {
  constexpr std::size_t samples = 256;
  const std::size_t count = runs.size();
  std::vector<double> sample;
  for (std::size_t index = 0; index < samples && count > samples; ++index)
    sample.push_back(runs[index * count / samples].value);
  std::ranges::sort(sample);
  const double density = sample.empty() ? 0 : static_cast<double>(count) / (sample[samples - 2] - sample[1]);
  if (!std::isnormal(density)) return void(std::ranges::sort(runs, {}, &Run::value));
  const auto bucket_of = [&](const Run& run) {
    return static_cast<std::size_t>(
        std::clamp((run.value - sample[1]) * density, 0.0, static_cast<double>(count)));
  };
  std::vector<std::size_t> ends(count + 2);
  for (const Run& run : runs) ++ends[bucket_of(run) + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<Run> dealt(count);
  for (const Run& run : runs) dealt[ends[bucket_of(run)]++] = run;
  for (std::size_t bucket = 0, first = 0; first < count; first = ends[bucket++]) {
    if (ends[bucket] > first + 1)
      std::ranges::sort(std::span(dealt).subspan(first, ends[bucket] - first), {}, &Run::value);
  }
  runs = std::move(dealt);
}

/// The normal quantile of a rank among `total`. Ties make ranks of halves. Every column of a run asks for the
/// same ranks, so each thread remembers the scores of its last total.
class NormalScores {
 public:
  static NormalScores& of(std::size_t total) {
    thread_local NormalScores last;
    if (last.scores_.size() != total + 1) last.scores_.assign(total + 1, undefined);
    return last;
  }

  double at(std::size_t half_ranks) {
    const std::size_t total = scores_.size() - 1;
    if (half_ranks > total + 1) return -at(2 * (total + 1) - half_ranks);
    double& score = scores_[half_ranks - 1];
    if (std::isnan(score))
      score = Eigen::numext::ndtri((static_cast<double>(half_ranks) / 2 - 0.375) /
                                   (static_cast<double>(total) + 0.25));
    return score;
  }

 private:
  std::vector<double> scores_;
};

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
  sort_runs(sorted.runs);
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
  NormalScores& table = NormalScores::of(scores.values.size());
  std::size_t below = 0;
  for (std::size_t first = 0, end = 0; first < runs.size(); first = end) {
    std::size_t tied = 0;
    for (; end < runs.size() && runs[end].value == runs[first].value; ++end) {
      if (runs[end].start != left_out) tied += runs[end].count;
    }
    if (tied == 0) continue;
    const double score = table.at(2 * below + tied + 1);
    for (const Run& run : std::span(runs).subspan(first, end - first)) {
      if (run.start != left_out) std::fill_n(&scores.values[run.start], run.count, score);
    }
    below += tied;
  }
  return scores;
}

/// Returns the distances from the median, ascending. Each side is in order already, so a merge sorts them.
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

Tails tails_of(const Sorted& sorted, const Convergence& convergence) {
  std::vector<double> values(sorted.count);
  auto next = values.begin();
  for (const Run& run : sorted.runs) next = std::fill_n(next, run.count, run.value);
  return examine_tails(values, convergence.ess_tail);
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
  // This is the delta method, applied to the variance of the mean square.
  summary.mcse_sd =
      std::sqrt((fourth - second * second) / effective_size_of(sorted.split, square) / (4 * second));
  summary.convergence = sorted.count == length * chains.size() ? convergence_of(sorted) : convergence(chains);
  summary.tails = tails_of(sorted, summary.convergence);
  return summary;
}

}  // namespace dampc
