#include "explore/mode_set.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "explore/multi_start.hpp"
#include "explore/rounding.hpp"

namespace dampc::sampler {
namespace {

constexpr double min_seconds_to_go_in_parallel = 300e-6;
/// A site has run away if it is this wide, or if the log of a parameter is this large.
constexpr double runaway_width = 1e9;
constexpr double runaway_log = 200;

/// Returns whether the point lies within `radius` of the mode, at a height that agrees with its Gaussian.
bool belongs_to(std::span<const double> x, double value, const LocalNormal& mode, double square_radius) {
  const double square = square_distance(x, mode);
  return square < square_radius && std::abs(value - (mode.value - square / 2)) < 1 + square / 4;
}

}  // namespace

void ModeSet::add(LocalNormal site) { enter({Mode{.site = std::move(site), .is_converged = true}}); }

std::vector<std::size_t> ModeSet::follow(std::span<const Lead> starts) {
  std::vector<Departure> departures;
  for (const Lead& start : starts) departures.push_back({&start});
  return follow(departures);
}

std::vector<std::size_t> ModeSet::follow(std::span<const Departure> departures) {
  std::vector<std::size_t> ends;
  if (departures.size() < 2 || !goes_in_parallel()) {
    for (const Departure& departure : departures) ends.push_back(enter(optimize(objective_, departure)));
    return ends;
  }
  std::vector<Arrival> arrivals(departures.size());
  run_multi_start(objective_, departures.size(), [&](std::size_t index, Objective& own) {
    arrivals[index] = optimize(own, departures[index]);
  });
  for (Arrival& arrival : arrivals) ends.push_back(enter(std::move(arrival)));
  return ends;
}

double ModeSet::floor() const {
  const Mode& top = (*this)[best()];
  return top.is_converged ? top.site.value - 50 - 10 * static_cast<double>(top.site.x.size()) : -infinity;
}

void ModeSet::try_from(const std::vector<std::vector<double>>& points) {
  const std::vector<double> values =
      objective_.around(points[0], points.size(),
                        [&](std::size_t index, auto x) { std::ranges::copy(points[index], x.begin()); });
  std::vector<Lead> leads;
  leads.reserve(points.size());
  std::vector<Departure> departures;
  for (std::size_t index = 0; index < points.size(); ++index) {
    if (values[index] > -infinity)
      departures.push_back({&leads.emplace_back(Lead{points[index], values[index]}), floor()});
  }
  follow(departures);
}

bool ModeSet::pursue(const Lead& lead, double deadline) {
  const std::size_t before = size();
  const bool borrows = (*this)[best()].is_converged;
  const std::size_t index = enter(optimize(objective_, {&lead, floor(), deadline, borrows}));
  // No random start need lead to this mode, so its visits say nothing of how many others are missing.
  if (size() == before) return false;
  entries_[index].visits = std::numeric_limits<int>::max() / 2;
  return has_mass(index, min_mass_ratio);
}

bool ModeSet::explains(const Lead& lead) {
  const auto dimension = static_cast<double>(lead.x.size());
  Entry* nearest = nullptr;
  double highest = -infinity;
  for (Entry& entry : entries_) {
    const LocalNormal& site = entry.mode.site;
    if (entry.mode.is_abandoned) continue;
    if (belongs_to(lead.x, lead.value, site, dimension + 5 * std::sqrt(dimension) + 6)) return true;
    const double height = site.value - square_distance(lead.x, site) / 2;
    if (nearest != nullptr && !(height > highest)) continue;
    nearest = &entry;
    highest = height;
  }
  if (nearest == nullptr) return false;
  const LocalNormal& site = nearest->mode.site;
  constexpr std::array parts{0.02, 0.15, 0.4, 0.7, 0.92};
  std::vector<double> values =
      objective_.around(lead.x, parts.size(), [&](std::size_t index, std::span<double> x) {
        for (std::size_t each = 0; each < x.size(); ++each)
          x[each] = std::lerp(x[each], site.x[each], parts[index]);
      });
  values.push_back(site.value);
  double top = lead.value;
  for (const double value : values) {
    if (value < top - 0.3) return false;
    top = std::max(top, value);
  }
  return true;
}

bool ModeSet::goes_in_parallel() const {
  return objective_.cost() >= min_seconds_to_go_in_parallel && !objective_.has_gradient() && size() > 0;
}

// A parameter with no proper prior may lead to a plateau without end, whose mass is whatever floating point
// allows. Such a site counts as if it were no wider than the first, and the paths from the best site judge
// it.
double ModeSet::rank_of(const Mode& mode) const {
  if (mode.is_abandoned) return -infinity;
  const LocalNormal& site = mode.site;
  const std::vector<double> variances = site.basis.variances();
  double excess = 0;
  for (std::size_t index = 0; index < variances.size(); ++index) {
    if (candidates_.has_prior(index)) continue;
    const double width = std::sqrt(variances[index]);
    const bool is_linear = candidates_.coordinate(index).transform == Coordinate::Transform::Linear;
    if (width > (is_linear ? runaway_width : runaway_log)) excess += std::log(width) + (is_linear ? 0 : 3);
    if (!is_linear && site.x[index] > runaway_log) excess += site.x[index];
  }
  return log_mass(site) - excess;
}

std::size_t ModeSet::best() const {
  return std::ranges::max_element(entries_, {}, &Entry::rank) - entries_.begin();
}

bool ModeSet::has_mass(std::size_t index, double ratio) const {
  return entries_[index].rank >= entries_[best()].rank + std::log(ratio);
}

std::vector<std::size_t> ModeSet::with_mass(double ratio) const {
  std::vector<std::size_t> found;
  for (std::size_t index = 0; index < size(); ++index) {
    const Entry& entry = entries_[index];
    if (entry.mode.is_converged && entry.rank == log_mass(entry.mode.site) && has_mass(index, ratio))
      found.push_back(index);
  }
  return found;
}

std::size_t ModeSet::rare_modes(int visits) const {
  const std::vector<std::size_t> major = with_mass(major_mass_ratio);
  const auto is_rare = [&](std::size_t index) { return entries_[index].visits < visits; };
  return major.size() > 1 ? std::ranges::count_if(major, is_rare) : 0;
}

std::size_t ModeSet::index_of(const LocalNormal& site) const {
  const auto holds = [&](const Entry& entry) {
    return belongs_to(site.x, site.value, entry.mode.site, static_cast<double>(site.x.size()) + 2);
  };
  return std::ranges::find_if(entries_, holds) - entries_.begin();
}

ModeSet::Arrival ModeSet::optimize(Objective& objective, const Departure& departure) const {
  // A basis from another mode spares the search most of its steps, which matters where they are costly.
  const bool borrows = (departure.borrows || objective.has_gradient() || objective.spent() > 0.1) &&
                       size() > 0 && (*this)[best()].is_converged;
  const LocalNormal start{.x = departure.lead->x,
                          .value = departure.lead->value,
                          .basis = borrows ? (*this)[best()].site.basis : candidates_.spreads()};
  Arrival arrival;
  const auto is_over = [&](const LocalNormal& site) {
    arrival.known = index_of(site);
    return arrival.known < size() ||
           (objective.spent() > departure.deadline &&
            site.value < (*this)[best()].site.value - 10 - static_cast<double>(site.x.size()));
  };
  arrival.mode = find_mode(objective, start, is_over, departure.floor);
  return arrival;
}

std::size_t ModeSet::enter(Arrival arrival) {
  const std::size_t index = arrival.mode ? index_of(arrival.mode->site) : arrival.known;
  if (index == size() && arrival.mode) {
    Mode& mode = *arrival.mode;
    if (size() > 0 && rank_of(mode) > entries_[best()].rank + std::log(min_mass_ratio) &&
        (is_absurd(candidates_, mode.site.x, (*this)[best()].site.x) ||
         is_lost_in_rounding(objective_, candidates_, mode.site.x, mode.site.basis.variances())))
      mode = {.site = std::move(mode.site), .is_abandoned = true};
    const double rank = rank_of(mode);
    entries_.push_back({std::move(mode), rank});
  }
  if (index < size()) ++entries_[index].visits;
  return index;
}

}  // namespace dampc::sampler
