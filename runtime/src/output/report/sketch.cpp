#include "output/report/sketch.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <span>

namespace dampc::report {
namespace {

constexpr std::size_t density_bins = 64;
constexpr std::size_t rank_bins = 20;
constexpr double max_whole_bins = 40;

/// The values are finite, and in ascending order.
using Sorted = std::vector<double>;

double quantile(const Sorted& sorted, double probability) {
  return sorted[static_cast<std::size_t>(std::round(probability * static_cast<double>(sorted.size() - 1)))];
}

std::uint8_t rounded(double level) {
  return static_cast<std::uint8_t>(std::lround(std::clamp<double>(level, 0, top_level)));
}

Axis axis_for(const Sorted& all) {
  const double min = all.front();
  const double max = all.back();
  if (min == max) return {min, max};
  const auto is_whole = [](double value) { return value == std::floor(value) && std::abs(value) < 1e15; };
  if (max - min < max_whole_bins && std::ranges::all_of(all, is_whole))
    return {.low = min - 0.5, .high = max + 0.5, .is_whole = true};

  // A scale that comes close to zero shows its funnel only in logarithms.
  const double median = quantile(all, 0.5);
  double low = quantile(all, 0.005);
  double high = quantile(all, 0.995);
  Axis axis{min, max, min > 0 && high > 50 * low && high - median > 3 * (median - low)};
  if (axis.is_log) {
    for (double* value : {&axis.low, &axis.high, &low, &high}) *value = std::log10(*value);
  }
  // A few wild draws must not squeeze the others into a line.
  if (const double margin = high / 2 - low / 2; margin > 0) {
    axis.low = std::max(axis.low, low - margin);
    axis.high = std::min(axis.high, high + margin);
  }
  return axis;
}

/// This uses a Gaussian kernel with Silverman's width. It is reflected at the ends, where a bound may cut the
/// density.
std::vector<double> smoothed(const std::vector<double>& shares, const Sorted& sorted, const Axis& axis) {
  const auto bins = std::ssize(shares);
  const double quartiles = axis.place(quantile(sorted, 0.75)) - axis.place(quantile(sorted, 0.25));
  const double rule = 0.9 * std::min(quartiles, 1.0) / 1.34 * std::pow(std::ssize(sorted), -0.2);
  const double width = std::max(0.6, rule * static_cast<double>(bins));
  std::vector<double> result(shares.size());
  const auto reach = std::min(bins - 1, static_cast<std::ptrdiff_t>(4 * width));
  for (std::ptrdiff_t offset = -reach; offset <= reach; ++offset) {
    const double weight = std::exp(-0.5 * std::pow(static_cast<double>(offset) / width, 2)) / width;
    for (std::ptrdiff_t bin = 0; bin < bins; ++bin) {
      const std::ptrdiff_t from = std::max(bin + offset, -1 - bin - offset);
      result[bin] += weight * shares[std::min(from, 2 * bins - 1 - from)];
    }
  }
  return result;
}

std::vector<double> density_of(const Sorted& sorted, const Axis& axis, std::size_t& beyond) {
  const std::size_t bins = axis.is_whole ? static_cast<std::size_t>(axis.high - axis.low) : density_bins;
  std::vector<double> shares(bins);
  for (const double value : sorted) {
    if (const double place = axis.place(value); place >= 0 && place <= 1) {
      const auto bin = static_cast<std::size_t>(place * static_cast<double>(bins));
      shares[std::min(bin, bins - 1)] += 1 / static_cast<double>(sorted.size());
    } else {
      ++beyond;
    }
  }
  return axis.is_whole || sorted.empty() ? shares : smoothed(shares, sorted, axis);
}

/// Counts how many of the group's draws come before `rank` among all. Tied draws share their ranks evenly.
double count_before(const Sorted& group, const Sorted& all, double rank) {
  const double value = all[std::min(static_cast<std::size_t>(rank), all.size() - 1)];
  const auto tied = std::ranges::equal_range(all, value);
  const auto own = std::ranges::equal_range(group, value);
  const double part =
      (rank - static_cast<double>(tied.begin() - all.begin())) / static_cast<double>(tied.size());
  return static_cast<double>(own.begin() - group.begin()) + part * static_cast<double>(own.size());
}

Levels ranks_of(const Sorted& group, const Sorted& all) {
  Levels levels(rank_bins);
  const double each = static_cast<double>(all.size()) / rank_bins;
  double before = 0;
  for (std::size_t bin = 0; bin < rank_bins && !group.empty(); ++bin) {
    const double through = count_before(group, all, each * static_cast<double>(bin + 1));
    levels[bin] =
        rounded((through - before) / static_cast<double>(group.size()) * rank_bins * even_rank_level);
    before = through;
  }
  return levels;
}

Levels trace_of(std::span<const std::vector<double>* const> chains, const Axis& axis, std::size_t stretches) {
  const std::size_t draws = chains[0]->size();
  stretches = std::min(stretches, draws);
  Levels levels;
  for (std::size_t stretch = 0; stretch < stretches; ++stretch) {
    double min = 1;
    double max = 0;
    double sum = 0;
    double count = 0;
    for (const std::vector<double>* chain : chains) {
      for (std::size_t draw = stretch * draws / stretches; draw < (stretch + 1) * draws / stretches; ++draw) {
        if (!std::isfinite((*chain)[draw])) continue;
        const double place = std::clamp(axis.place((*chain)[draw]), 0.0, 1.0);
        min = std::min(min, place);
        max = std::max(max, place);
        sum += place;
        ++count;
      }
    }
    for (const double place : {min, sum / count, max})
      levels.push_back(count > 0 ? rounded(place * top_level) : no_level);
  }
  return levels;
}

}  // namespace

std::size_t group_of(std::size_t chain, std::size_t chains) {
  return chain * std::min(chains, max_groups) / chains;
}

double Axis::place(double value) const {
  if (is_log) value = std::log10(value);
  // The difference of two finite numbers may overflow, and that of their halves may vanish.
  if (std::isfinite(high - low)) return (value - low) / (high - low);
  return (value / 2 - low / 2) / (high / 2 - low / 2);
}

std::uint8_t Axis::level(double value) const {
  return std::isfinite(value) && low < high ? rounded(place(value) * top_level) : no_level;
}

Sketch sketch_of(const std::vector<std::vector<double>>& chains, std::size_t stretches) {
  const std::size_t groups = std::min(chains.size(), max_groups);
  std::vector<std::vector<const std::vector<double>*>> members(groups);
  std::vector<Sorted> sorted(groups);
  for (std::size_t chain = 0; chain < chains.size(); ++chain) {
    const std::size_t group = group_of(chain, chains.size());
    members[group].push_back(&chains[chain]);
    std::ranges::copy_if(chains[chain], std::back_inserter(sorted[group]),
                         [](double value) { return std::isfinite(value); });
  }
  Sorted all;
  for (Sorted& group : sorted) {
    std::ranges::sort(group);
    const auto middle = all.insert(all.end(), group.begin(), group.end());
    std::ranges::inplace_merge(all, middle);
  }
  Sketch sketch{.non_finite = chains.size() * chains[0].size() - all.size()};
  if (!all.empty()) sketch.axis = axis_for(all);
  if (sketch.axis.low == sketch.axis.high) return sketch;

  std::vector<std::vector<double>> densities;
  double peak = 0;
  for (const Sorted& group : sorted)
    peak = std::max(peak,
                    std::ranges::max(densities.emplace_back(density_of(group, sketch.axis, sketch.beyond))));
  for (std::size_t group = 0; group < groups; ++group) {
    Levels density;
    for (const double height : densities[group]) density.push_back(rounded(height / peak * top_level));
    sketch.groups.push_back(
        {density, trace_of(members[group], sketch.axis, stretches), ranks_of(sorted[group], all)});
  }
  return sketch;
}

}  // namespace dampc::report
