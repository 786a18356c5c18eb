#include "warmup/search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "dampc/error.hpp"
#include "warmup/climb.hpp"

namespace dampc::sampler {
namespace {

constexpr int most_tries = 100;
/// Of a mode's mass to the best's: to keep its chain, and for the draws to be expected to show it.
constexpr double least_mass_ratio = 1e-6;
constexpr double major_mass_ratio = 0.05;

/// Later tries look both nearer the origin, as unscaled data overflows elsewhere, and further, as the support
/// may be there.
double start_radius(int attempt) {
  constexpr int plain_tries = 30;
  if (attempt < plain_tries) return 2;
  const int late = attempt - plain_tries;
  return 2 * (late % 3 == 0 ? std::pow(0.75, late) : std::pow(1.1, late));
}

Site find_start(Objective& objective, std::size_t dimension, const Options& options, std::size_t chain,
                const Monitor& monitor) {
  std::vector<double> given(dimension, std::nan(""));
  if (!options.starts.empty()) given = options.starts[chain % options.starts.size()];
  const auto is_open = [](double value) { return std::isnan(value); };
  const int tries = std::ranges::any_of(given, is_open) ? most_tries : 1;
  std::string cause;
  for (int attempt = 0; attempt < tries; ++attempt) {
    RandomStream random({options.seed, chain}, Purpose::Start, attempt);
    std::vector<double> x = given;
    for (double& value : x) {
      if (is_open(value)) value = start_radius(attempt) * (2 * random.uniform() - 1);
    }
    const double value = objective.at(x);
    const Outcome& outcome = objective.last_outcome();
    // A fault that only a wild try meets is no more the chain's than one that the search meets.
    const bool is_plain = start_radius(attempt) == start_radius(0);
    if (is_plain || value > -infinity) monitor.print(chain, outcome.printed);
    if (value > -infinity) return {.x = std::move(x), .value = value, .basis = Basis(dimension)};
    if (!is_plain) continue;
    if (outcome.status == Status::Failed) throw Error(outcome.message);
    cause = describe(outcome, objective.last_term());
  }
  if (tries == 1)
    throw Error(fmt::format("the starting point of chain {} is rejected: {}", chain + 1, cause));
  throw Error(fmt::format(
      "no finite starting point for chain {} in {} tries; the last near the origin was rejected: {}",
      chain + 1, tries, cause));
}

/// Whether the site lies among the summit's typical points, at a height that agrees with its Gaussian.
bool belongs_to(const Site& site, const Site& summit) {
  std::vector<double> z(site.x.size());
  std::ranges::transform(site.x, summit.x, z.begin(), std::minus{});
  summit.basis.solve(z);
  const double square = dot(z, z);
  return square < static_cast<double>(z.size()) + 2 &&
         std::abs(site.value - (summit.value - square / 2)) < 1 + square / 4;
}

/// The summits that have been found.
class Atlas {
 public:
  explicit Atlas(Objective& objective) : objective_(objective) {}

  /// The index of the summit that the site leads to.
  std::size_t follow(const Site& start) {
    std::size_t found = 0;
    const auto is_known = [&](const Site& site) {
      const auto holds = [&](const Summit& summit) { return belongs_to(site, summit.site); };
      found = std::ranges::find_if(summits_, holds) - summits_.begin();
      return found < summits_.size();
    };
    std::optional<Summit> summit = find_summit(objective_, start, is_known);
    if (summit && !is_known(summit->site)) summits_.push_back(std::move(*summit));
    return found;
  }

  const Summit& operator[](std::size_t index) const { return summits_[index]; }

  std::size_t best() const {
    const auto mass = [](const Summit& summit) { return log_mass(summit.site); };
    return std::ranges::max_element(summits_, {}, mass) - summits_.begin();
  }

 private:
  Objective& objective_;
  std::vector<Summit> summits_;
};

/// A draw from the site's Gaussian, pulled in for as long as the density there is far below that.
Point scatter(Objective& objective, const Site& site, RandomKey key) {
  std::vector<double> z(site.x.size());
  for (int attempt = 0; attempt < 30; ++attempt) {
    RandomStream(key, Purpose::Scatter, attempt).fill_normal(z);
    for (double& value : z) value *= std::pow(0.7, attempt);
    std::vector<double> x = site.x;
    site.basis.add_product(z, x);
    if (objective.at(x) > site.value - static_cast<double>(z.size()) - 10) return objective.last_point();
  }
  objective.at(site.x);
  return objective.last_point();
}

}  // namespace

Survey survey(Objective& objective, std::size_t dimension, const Options& options, Monitor& monitor) {
  const auto chains = static_cast<std::size_t>(options.chains);
  std::vector<Site> starts;
  std::vector<Point> points;
  for (std::size_t chain = 0; chain < chains; ++chain) {
    starts.push_back(find_start(objective, dimension, options, chain, monitor));
    points.push_back(objective.last_point());
  }

  Atlas atlas(objective);
  std::vector<std::size_t> homes;
  for (const Site& start : starts) {
    monitor.progress().fraction = static_cast<double>(homes.size()) / static_cast<double>(chains);
    homes.push_back(atlas.follow(start));
  }
  if (!atlas[atlas.best()].is_mode) {
    // With unscaled data, the origin can be the one place where the density is not saturated.
    Site origin{.x = std::vector<double>(dimension), .value = 0, .basis = Basis(dimension)};
    origin.value = objective.at(origin.x);
    if (origin.value > -infinity) atlas.follow(origin);
  }

  const std::size_t best = atlas.best();
  const bool keeps_starts = !options.starts.empty() && options.warmup == 0;
  for (std::size_t chain = 0; chain < chains && !keeps_starts; ++chain) {
    std::size_t& home = homes[chain];
    if (log_mass(atlas[home].site) < log_mass(atlas[best].site) + std::log(least_mass_ratio)) home = best;
    points[chain] = scatter(objective, atlas[home].site, {options.seed, chain});
  }
  std::ranges::sort(homes);
  homes.erase(std::unique(homes.begin(), homes.end()), homes.end());
  std::erase_if(homes, [&](std::size_t home) { return !atlas[home].is_mode; });
  Survey found{
      .starts = std::move(points), .basis = atlas[best].site.basis, .modes = static_cast<int>(homes.size())};
  for (const std::size_t home : homes) {
    if (log_mass(atlas[home].site) < log_mass(atlas[best].site) + std::log(major_mass_ratio)) continue;
    objective.at(atlas[home].site.x);
    found.major_modes.push_back(objective.last_point());
  }
  return found;
}

}  // namespace dampc::sampler
