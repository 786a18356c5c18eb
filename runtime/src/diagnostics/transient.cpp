#include "diagnostics/transient.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace dampc::sampler {
namespace {

/// A chain's opening is this many draws, all of which must lie outside by this share of the range.
constexpr std::int64_t opening_draws = 3;
constexpr double outside_share = 0.15;
/// A distortion matters from this share of a standard deviation.
constexpr double min_distortion = 0.03;

}  // namespace

void TransientWatch::Sums::add(double value) { add({1, value, value * value, value, value}); }

void TransientWatch::Sums::add(const Sums& other) {
  count += other.count;
  sum += other.sum;
  squares += other.squares;
  lowest = std::min(lowest, other.lowest);
  highest = std::max(highest, other.highest);
}

TransientWatch::TransientWatch(std::size_t chains, std::vector<std::size_t> slots)
    : slots_(std::move(slots)), columns_(slots_.size() + 1, {.openings = std::vector<Sums>(chains)}) {}

void TransientWatch::add(std::size_t chain, std::int64_t draw, double log_density,
                         std::span<const double> values) {
  const bool begins_half = chain == 0 && std::has_single_bit(static_cast<std::uint64_t>(draw));
  for (std::size_t index = 0; index < columns_.size(); ++index) {
    Column& column = columns_[index];
    const double value = index < slots_.size() ? values[slots_[index]] : log_density;
    if (chain == 0 && draw == 0) column.origin = value;
    if (begins_half) column.earlier.add(std::exchange(column.later, {}));
    column.later.add(value - column.origin);
    if (draw < opening_draws) column.openings[chain].add(value - column.origin);
  }
}

bool TransientWatch::has_transient() const {
  return std::ranges::any_of(columns_, [](const Column& column) {
    const Sums& later = column.later;
    const double margin = outside_share * (later.highest - later.lowest);
    const auto is_outside = [&](const Sums& opening) {
      return opening.lowest > later.highest + margin || opening.highest < later.lowest - margin;
    };
    if (!(margin > 0) || std::ranges::none_of(column.openings, is_outside)) return false;
    Sums all = column.earlier;
    all.add(later);
    const double spread = std::sqrt(later.variance());
    return std::max(std::abs(all.mean() - later.mean()), std::sqrt(all.variance()) - spread) >
           min_distortion * spread;
  });
}

}  // namespace dampc::sampler
