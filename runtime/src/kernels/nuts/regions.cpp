#include "kernels/nuts/regions.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>

#include "dampc/diagnostics.hpp"
#include "explore/mode_set.hpp"
#include "explore/outwards.hpp"
#include "explore/rounding.hpp"
#include "explore/work_limit.hpp"
#include "kernels/nuts/scout.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t min_draws_for_cloud = 8;
/// The chains have arrived when their log densities have this R-hat, and no coordinate varies more between
/// half windows than within them by the next ratio. A chain is a stray by the last.
constexpr double max_arrived_rhat = 1.15;
constexpr double max_drift = 1.5;
constexpr double drift_of_strays = 30;
constexpr std::size_t max_regions = 16;
constexpr int max_outward_looks = 4;
constexpr std::size_t max_futile_scouts = 24;
/// The shares of the budget, which grows where there are several regions.
constexpr double line_share = 0.3;
constexpr double bump_share = 0.4;
constexpr double prior_share = 0.5;
constexpr double scattered_budget = 8;

/// Returns the log of the mean ratio of densities over the jumps from a cloud's draws. By Markov's inequality
/// it is seldom far above the log of the ratio of the regions' masses, however poor the jumps are.
double log_mean_ratio(Objective& objective, const Jumps& jumps, std::size_t from, const Cloud& cloud) {
  const std::vector<Lead>& draws = cloud.draws();
  double log_jacobian = 0;
  const std::vector<double> values =
      objective.around(draws[0].x, draws.size(), [&](std::size_t index, std::span<double> x) {
        std::ranges::copy(draws[index].x, x.begin());
        log_jacobian = jumps.map(from, 1 - from, x);
      });
  double sum = -infinity;
  for (std::size_t index = 0; index < draws.size(); ++index)
    sum = log_sum(sum, values[index] - draws[index].value);
  return sum + log_jacobian - std::log(static_cast<double>(draws.size()));
}

}  // namespace

std::size_t Regions::best() const {
  return std::ranges::max_element(regions_, {}, &Region::log_mass) - regions_.begin();
}

double Regions::log_share(const Region& region) const { return region.log_mass - regions_[best()].log_mass; }

bool Regions::is_major(const Region& region) const {
  return !region.was_left &&
         log_share(region) + std::max(region.error, regions_[best()].error) / 2 > std::log(major_mass_ratio);
}

bool Regions::is_negligible(const Region& region) const {
  return log_share(region) + std::max(region.error, regions_[best()].error) < std::log(min_mass_ratio);
}

std::size_t Regions::major_count() const {
  return std::ranges::count_if(regions_, [&](const Region& region) { return is_major(region); });
}

// The jumps each way bound the clouds' own estimate.
void Regions::weigh(Region& region) {
  const Region& base = regions_[best()];
  const Jumps jumps = jumps_between(std::array<const Cloud*, 2>{&base.cloud, &region.cloud});
  const auto [estimate, noise] = region.cloud.log_mass_over(base.cloud);
  const double lower = log_mean_ratio(objective_, jumps, 0, base.cloud);
  const double upper = -log_mean_ratio(objective_, jumps, 1, region.cloud);
  const double low = std::clamp(estimate - noise, std::min(lower, upper), std::max(lower, upper));
  const double high = std::clamp(estimate + noise, std::min(lower, upper), std::max(lower, upper));
  region.log_mass = base.log_mass + std::midpoint(low, high);
  region.error = 1 + (high - low) / 2;
}

std::size_t Regions::enter(Cloud cloud) {
  const auto known =
      std::ranges::find_if(regions_, [&](const Region& region) { return region.cloud.overlaps(cloud); });
  if (known != regions_.end()) return known - regions_.begin();
  Region region{std::move(cloud)};
  if (!regions_.empty()) weigh(region);
  regions_.push_back(std::move(region));
  return regions_.size() - 1;
}

// The chains' draws are longer and better tuned than any before, so they replace the clouds that they
// overlap.
void Regions::locate_chains(std::span<const NutsWindow> windows) {
  std::vector<Region> earlier = std::exchange(regions_, {});
  std::vector<Region> occupied;
  for (std::size_t chain = 0; chain < windows.size(); ++chain) {
    Cloud cloud(windows[chain]);
    auto home =
        std::ranges::find_if(occupied, [&](const Region& region) { return region.cloud.overlaps(cloud); });
    if (home == occupied.end()) {
      home = occupied.insert(home, {std::move(cloud)});
    } else {
      home->cloud.add(cloud);
    }
    home->chains.push_back(chain);
  }
  for (Region& region : occupied) {
    std::vector<std::size_t>& chains = regions_[enter(std::move(region.cloud))].chains;
    chains.insert(chains.end(), region.chains.begin(), region.chains.end());
  }
  for (Region& region : earlier) {
    const std::size_t count = regions_.size();
    if (enter(std::move(region.cloud)) == count)
      regions_.back().was_left = region.was_left || !region.chains.empty();
  }
}

void Regions::gather_chains(std::span<const NutsWindow> windows) {
  const std::vector<Cloud> clouds(windows.begin(), windows.end());
  const Cloud& home = *std::ranges::max_element(
      clouds, {}, [&](const Cloud& cloud) { return cloud.log_mass_over(clouds[0]).value; });
  for (std::size_t chain = 0; chain < clouds.size(); ++chain) {
    if (greatest_drift(std::array{windows[chain], windows[&home - clouds.data()]}) < drift_of_strays ||
        &clouds[chain] == &home)
      continue;
    left_behind_.push_back(clouds[chain].draws()[0].x);
    kernel_.move_chain(chain, home.draws()[chain % 2].x);
  }
}

bool Regions::have_arrived(std::span<const NutsWindow> windows) {
  const auto agree = [](std::span<const NutsWindow> some) {
    ChainDraws log_densities;
    for (const NutsWindow& window : some) log_densities.emplace_back(window.log_densities);
    return convergence(log_densities).rhat < max_arrived_rhat && greatest_drift(some) < max_drift;
  };
  if (agree(windows)) return true;
  if (windows[0].log_densities.size() < min_draws_for_cloud) return false;
  if (!has_explored_) {
    if (left_behind_.size() < 2 * windows.size()) gather_chains(windows);
    return false;
  }
  locate_chains(windows);
  return !share_out_chains() && std::ranges::all_of(regions_, [&](const Region& region) {
    std::vector<NutsWindow> own;
    own.reserve(region.chains.size());
    for (const std::size_t chain : region.chains) own.push_back(windows[chain]);
    return own.empty() || agree(own);
  });
}

bool Regions::scout(std::span<const double> start, std::vector<double> scales, double deadline) {
  const WorkLimit limit(objective_, max_ode_steps_);
  const double usual = regions_[best()].cloud.mean_log_density();
  const double noise = log_density_noise(start.size());
  const auto is_futile = [&](const PhasePoint& point) {
    return (objective_.spent() > deadline && point.log_density < usual - noise) ||
           std::ranges::any_of(regions_, [&](const Region& region) { return region.cloud.holds(point); });
  };
  std::optional<Cloud> cloud = send_scout(objective_, start,
                                          {.metric = kernel_.metric(),
                                           .step_size = kernel_.step_size(),
                                           .scales = std::move(scales),
                                           .key = {warmup_.context.options.seed, ++scouts_},
                                           .is_futile = is_futile,
                                           .floor = usual - 30 - 3 * noise});
  const std::size_t count = regions_.size();
  if (!cloud || enter(std::move(*cloud)) < count) return false;
  const Cloud& found = regions_.back().cloud;
  const std::vector<double>& x = found.draws()[0].x;
  if (!is_negligible(regions_.back()) && !is_absurd(warmup_.candidates, x, regions_[0].cloud.means()) &&
      !is_lost_in_rounding(objective_, warmup_.candidates, x, found.variances()))
    return true;
  regions_.pop_back();
  return false;
}

void Regions::look_outwards(double budget) {
  Candidates& candidates = warmup_.candidates;
  const Cloud cloud = regions_[best()].cloud;
  const Lead& origin = cloud.draws()[0];
  std::vector<double> scales(cloud.dimension());
  for (std::size_t index = 0; index < scales.size(); ++index) scales[index] = cloud.conditional_spread(index);
  Scan scan =
      scan_lines(objective_, candidates, origin,
                 plan_lines(candidates, scales, line_share * budget / objective_.cost()), cloud.draws());
  warmup_.met_failure |= scan.met_failure;
  judge_scales(objective_, candidates, origin, scales, budget, warmup_.findings);

  judge_rays(objective_, candidates, origin, scan, warmup_.findings);

  double deadline = objective_.spent() + bump_share * budget;
  for (const Bump& bump : scan.bumps) {
    if (objective_.spent() > deadline || regions_.size() >= max_regions) break;
    std::vector<double> own;
    const double relative_width = bump.width / cloud.spread(bump.coordinate);
    if (relative_width > 10 || (relative_width < 0.02 && bump.lead.value > origin.value)) {
      own = kernel_.metric().scales;
      own[bump.coordinate] = bump.width / (relative_width > 1 ? 10 : 2);
    }
    if (scout(bump.lead.x, std::move(own), deadline)) deadline = objective_.spent() + bump_share * budget;
  }
}

// Among several regions the scouts go on until so many in a row have found no other that few can be left.
void Regions::scout_the_prior(double budget) {
  Candidates& candidates = warmup_.candidates;
  const double start = objective_.spent();
  const std::vector<std::vector<std::size_t>> variables = candidates.by_variable();
  std::size_t futile = 0;
  for (std::size_t draw = 0; regions_.size() < max_regions; ++draw) {
    const std::size_t majors = major_count();
    const double deadline = start + budget * (majors > 1 ? scattered_budget : 1);
    if (futile >= max_futile_scouts + 3 * (majors - 1) || objective_.spent() > deadline) break;
    // A scout arrives far sooner if only the small variables, which are most often to blame, start afresh.
    RandomStream random({warmup_.context.options.seed, 0}, Purpose::Scout, 0, draw + 1);
    std::vector<double> x = regions_[best()].cloud.draws()[0].x;
    const std::span<const double> drawn = candidates.from_pool(draw % candidates.pool_size());
    for (const std::vector<std::size_t>& variable : variables) {
      if (draw % 4 == 1 && variable.size() > 10 && variables[0].size() <= 10) break;
      for (const std::size_t index : variable)
        x[index] = draw % 4 == 3 ? candidates.moderate(index, 3, random) : drawn[index];
    }
    futile = scout(x, {}, deadline) && major_count() > majors ? 0 : futile + 1;
  }
  const std::size_t majors = major_count();
  warmup_.findings.may_have_more |= majors > 2 && futile < 2 * majors;
}

bool Regions::explore(std::span<const NutsWindow> windows, std::span<const LocalNormal> leads,
                      double budget) {
  if (windows.empty() || windows[0].log_densities.size() < min_draws_for_cloud) return false;
  objective_.use(*warmup_.context.density.gradient());
  locate_chains(windows);
  has_explored_ = true;
  max_ode_steps_ = generous_ode_steps(objective_, regions_[best()].cloud.draws()[0].x);
  for (const std::vector<double>& x : left_behind_) scout(x, {}, infinity);
  for (const LocalNormal& lead : leads.first(std::min(leads.size(), 2 * max_regions))) {
    if (leads.size() == 1 || regions_.size() >= max_regions) break;
    std::vector<double> scales = lead.basis.variances();
    for (double& scale : scales) scale = std::sqrt(scale);
    scout(lead.x, std::move(scales), infinity);
  }
  std::size_t looked_from = regions_.size();
  for (int look = 0; look < max_outward_looks && warmup_.findings.improper.empty(); ++look) {
    if (looked_from == best()) break;
    looked_from = best();
    warmup_.findings.tails.clear();
    look_outwards(budget);
    if (look == 0 && leads.empty()) scout_the_prior(prior_share * budget);
  }
  warmup_.findings.may_have_more |= major_count() > 2 && regions_.size() >= max_regions;
  return share_out_chains();
}

// Each major region gets a chain while there are enough. If the jumps then fail, the chains will disagree.
bool Regions::share_out_chains() {
  std::vector<Region*> majors;
  std::vector<std::size_t> free;
  for (Region& region : regions_) {
    if (is_major(region) || &region == &regions_[best()]) {
      majors.push_back(&region);
    } else {
      free.insert(free.end(), region.chains.begin(), region.chains.end());
      region.chains.clear();
    }
  }
  std::ranges::stable_sort(majors, std::greater{}, &Region::log_mass);
  const auto size = [](const Region* region) { return region->chains.size(); };
  bool has_moved = false;
  for (;; has_moved = true) {
    Region& emptiest = **std::ranges::min_element(majors, {}, size);
    std::vector<std::size_t>& source =
        free.empty() ? (*std::ranges::max_element(majors, {}, size))->chains : free;
    if (free.empty() && (!emptiest.chains.empty() || source.size() < 2)) return has_moved;
    const std::vector<Lead>& draws = emptiest.cloud.draws();
    kernel_.move_chain(source.back(), draws[source.back() % draws.size()].x);
    emptiest.chains.push_back(source.back());
    source.pop_back();
  }
}

void Regions::conclude(std::span<const NutsWindow> windows) {
  if (!has_explored_) return;
  Findings& findings = warmup_.findings;
  findings.landmarks.clear();
  findings.count = 1;
  if (regions_.size() == 1) return;
  locate_chains(windows);
  std::vector<const Cloud*> clouds = {&regions_[best()].cloud};
  for (const Region& region : regions_) {
    if (&region.cloud != clouds[0] && !is_negligible(region)) clouds.push_back(&region.cloud);
    auto values =
        is_major(region) && major_count() > 1 ? draw_at(objective_, region.cloud.means()) : std::nullopt;
    if (values) findings.landmarks.push_back(std::move(*values));
  }
  findings.count = static_cast<int>(
      std::ranges::count_if(regions_, [](const Region& region) { return !region.chains.empty(); }));
  if (clouds.size() > 1) kernel_.jumps() = jumps_between(clouds);
}

}  // namespace dampc::sampler
