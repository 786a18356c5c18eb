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
  if (draws.empty()) return;
  std::size_t last = runs.size();
  runs.resize(last + draws.size());
  // Each draw writes its run anew, which needs no branch on whether it repeats the one before.
  for (std::size_t draw = 0, first = 0; draw < draws.size(); ++draw) {
    const auto is_new = static_cast<std::size_t>(draws[draw] != draws[draw - std::min<std::size_t>(draw, 1)]);
    last += is_new;
    first += is_new * (draw - first);
    runs[last] = {draws[first], start == left_out ? left_out : start + first, draw + 1 - first};
  }
  runs.resize(last + 1);
}

/// Deals the runs into twice as many buckets as there are runs, by value, and ends with a sort by insertion.
/// That leaves few comparisons whose outcomes the processor cannot guess. A sample sets the range, so
/// outliers do no harm.
void sort_runs(std::vector<Run>& runs) {
  constexpr std::size_t samples = 64;
  constexpr std::size_t crowd = 16;
  const std::size_t count = runs.size();
  std::vector<double> sample;
  for (std::size_t index = 0; index < samples && count > samples; ++index)
    sample.push_back(runs[index * count / samples].value);
  std::ranges::sort(sample);
  const double width = sample.empty() ? 0 : sample[samples - 3] - sample[2];
  const double density = static_cast<double>(count) / width;
  if (!std::isnormal(density)) return void(std::ranges::sort(runs, {}, &Run::value));
  const double low = sample[2] - width / 2;
  const auto bucket_of = [&, last = static_cast<double>(2 * count)](const Run& run) {
    return static_cast<std::ptrdiff_t>(std::min(std::max(0.0, (run.value - low) * density), last));
  };
  std::vector<std::size_t> ends(2 * count + 2);
  for (const Run& run : runs) ++ends[bucket_of(run) + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<Run> dealt(count);
  for (const Run& run : runs) dealt[ends[bucket_of(run)]++] = run;
  for (std::size_t bucket = 0, first = 0; first < count; first = ends[bucket++]) {
    if (ends[bucket] > first + crowd)
      std::ranges::sort(std::span(dealt).subspan(first, ends[bucket] - first), {}, &Run::value);
  }
  for (std::size_t next = 0; next < count; ++next) {
    std::size_t place = next;
    for (; place > 0 && runs[place - 1].value > dealt[next].value; --place) runs[place] = runs[place - 1];
    runs[place] = dealt[next];
  }
}

/// Returns the normal quantiles of the ranks among `total`, at twice each rank, since ties make ranks of
/// halves. Every column of a run asks for the same total, so each thread remembers its last.
std::span<const double> scores_of_ranks(std::size_t total) {
  thread_local std::vector<double> scores;
  if (scores.size() == 2 * total + 2) return scores;
  scores.resize(2 * total + 2);
  for (std::size_t half_ranks = 2; half_ranks <= total + 1; ++half_ranks) {
    const double score = Eigen::numext::ndtri((static_cast<double>(half_ranks) / 2 - 0.375) /
                                              (static_cast<double>(total) + 0.25));
    scores[scores.size() - half_ranks] = -score;
    scores[half_ranks] = score;
  }
  return scores;
}

/// Sorts the first `length` draws of each chain, and halves the first `split_length`.
Sorted sort_draws(const ChainDraws& chains, std::size_t length, std::size_t split_length) {
  Sorted sorted;
  const std::size_t half = split_length / 2;
  sorted.split.length = half;
  sorted.split.values.reserve(2 * half * chains.size());
  sorted.runs.reserve((split_length + 1) * chains.size());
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
  const std::size_t total = shape.values.size();
  // Only the first draw of a run is given its rank here, and those that are left out go past the end.
  std::vector<std::size_t> half_ranks(total + 1);
  std::size_t below = 0;
  for (std::size_t first = 0, end = 0; first < runs.size(); first = end) {
    std::size_t tied = 0;
    do {
      if (runs[end].start != left_out) tied += runs[end].count;
      ++end;
    } while (end < runs.size() && runs[end].value == runs[first].value);
    for (std::size_t run = first; run < end; ++run)
      half_ranks[std::min(runs[run].start, total)] = 2 * below + tied + 1;
    below += tied;
  }
  const std::span<const double> table = scores_of_ranks(total);
  SplitChains scores{shape.length, std::vector<double>(total)};
  for (std::size_t draw = 0, last = 0; draw < total; ++draw) {
    last = half_ranks[draw] + last * static_cast<std::size_t>(half_ranks[draw] == 0);
    scores.values[draw] = table[last];
  }
  return scores;
}

/// Returns the distances from the median, ascending. The farthest that is left lies at one end or the other.
std::vector<Run> fold(const std::vector<Run>& runs, double median) {
  std::vector<Run> folded(runs.size());
  std::size_t low = 0;
  for (std::size_t left = runs.size(); left-- > 0;) {
    // This is written as arithmetic, since a branch here could not be guessed.
    const auto is_low = static_cast<std::size_t>(median - runs[low].value > runs[low + left].value - median);
    const Run& farthest = runs[low + left * (1 - is_low)];
    folded[left] = {std::abs(farthest.value - median), farthest.start, farthest.count};
    low += is_low;
  }
  return folded;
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
    // Two chains that are stuck apart are equally far from the median, which leaves `folded` undefined.
    if (std::isinf(bulk) || !std::isunordered(bulk, folded)) result.rhat = std::fmax(bulk, folded);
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
