#include "approx/ladder.hpp"

#include <algorithm>
#include <cmath>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

constexpr int longest = 20'000;
/// The share of a step's cost that buys more independent proposals on the first rung than the average needs.
constexpr double insurance = 0.3;
/// The greatest multiple of the needed proposals. More would gain nothing, and many workers would wait.
constexpr double max_insurance = 4;

/// Returns the pace on `upper` of subchains of this length on `lower`.
///
/// Taking the log weights to be normal with standard deviation s, an independent proposal is accepted with
/// probability erfc(s / 2), and the states that reject most are the ones that the chain is in most. A walk
/// that has come only part of the way meets only that part of the variance.
Pace pace_above(const Pace& below, int length, const Rung& lower, const Rung& upper, bool is_independent) {
  const auto finite = [](const Rung& rung) {
    return static_cast<double>(
        std::ranges::count_if(rung.values, [](double value) { return value > -infinity; }));
  };
  const double refreshed = -std::expm1(-below.rate * length);
  const double spread = discrepancy(lower.values, upper.values) * (is_independent ? 1 : std::sqrt(refreshed));
  const double accepted =
      std::erfc(spread / 2) * std::exp(-spread * spread / 2) * std::min(1.0, finite(upper) / finite(lower));
  return {.rate = -std::log1p(-std::min(refreshed * accepted, 0.95)),
          .cost = length * below.cost + (is_independent ? refreshed : 1) * upper.cost};
}

Ladder extend(Ladder ladder, std::span<const Rung> rungs, std::size_t next, bool is_independent) {
  const Pace below = ladder.pace;
  const bool is_last = next + 1 == rungs.size();
  // Only on the last rung does a step count for no more than one draw.
  const auto price = [&](const Pace& pace) { return is_last ? pace.cost_of_draw() : pace.cost / pace.rate; };
  ladder.lengths.push_back(0);
  for (int length = 1; length <= longest; length += 1 + length / 4) {
    const Pace pace = pace_above(below, length, rungs[ladder.rungs.back()], rungs[next], is_independent);
    if (length > 1 && !(price(pace) < price(ladder.pace))) continue;
    ladder.pace = pace;
    ladder.lengths.back() = length;
  }
  ladder.rungs.push_back(next);
  return ladder;
}

}  // namespace

double Pace::cost_of_draw() const { return cost / std::tanh(rate / 2); }

double discrepancy(std::span<const double> a, std::span<const double> b) {
  std::vector<double> differences;
  for (std::size_t index = 0; index < a.size(); ++index) {
    if (std::isfinite(a[index] - b[index])) differences.push_back(a[index] - b[index]);
  }
  if (differences.size() < 2) return infinity;
  const auto count = static_cast<double>(differences.size());
  double mean = 0;
  for (const double difference : differences) mean += difference / count;
  for (double& difference : differences) difference -= mean;
  return std::sqrt(dot(differences, differences) / (count - 1));
}

Ladder choose_ladder(std::span<const Rung> rungs, const Pace& first, bool is_independent) {
  // The best ladder to each rung extends the best ladder to a rung below it.
  std::vector<Ladder> best = {{.rungs = {0}, .pace = first}};
  for (std::size_t next = 1; next < rungs.size(); ++next) {
    std::vector<Ladder> ways;
    ways.reserve(best.size());
    for (const Ladder& below : best) ways.push_back(extend(below, rungs, next, is_independent));
    best.push_back(std::ranges::min(ways, {}, [](const Ladder& way) { return way.pace.cost_of_draw(); }));
  }
  Ladder ladder = best.back();
  if (!is_independent) return ladder;
  // In a tail that the fit covers thinly, independent proposals are accepted far less often than usual.
  double first_steps = 1;
  for (const int length : ladder.lengths) first_steps *= length;
  const double factor =
      std::min(1 + insurance * ladder.pace.cost / (first_steps * first.cost), max_insurance);
  ladder.lengths[0] = static_cast<int>(std::min<double>(std::round(ladder.lengths[0] * factor), longest));
  return ladder;
}

}  // namespace dampc::sampler
