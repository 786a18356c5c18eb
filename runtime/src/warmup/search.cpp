#include "warmup/search.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <optional>

#include "warmup/abreast.hpp"
#include "warmup/climb.hpp"

namespace dampc::sampler {
namespace {

/// Of a mode's mass to the best's: to keep its chain, and for the draws to be expected to show it.
constexpr double least_mass_ratio = 1e-6;
constexpr double major_mass_ratio = 0.05;
/// Scouts beyond the chains' own starts: a few always, more if the search is cheap or has met several
/// summits, and among major modes until each has been found so often that another like it would hardly have
/// been missed.
constexpr double cheap_seconds = 5e-3;
constexpr int least_scouts = 4;
constexpr int rough_scouts = 14;
constexpr std::size_t candidates = 32;
constexpr int most_scouts = 100;
constexpr int enough_visits = 4;
constexpr double least_seconds_to_go_abreast = 300e-6;
constexpr std::size_t most_abreast = 32;

/// Whether the site lies among the summit's typical points, at a height that agrees with its Gaussian.
bool belongs_to(const Site& site, const Site& summit) {
  std::vector<double> z(site.x.size());
  std::ranges::transform(site.x, summit.x, z.begin(), std::minus{});
  summit.basis.solve(z);
  const double square = dot(z, z);
  return square < static_cast<double>(z.size()) + 2 &&
         std::abs(site.value - (summit.value - square / 2)) < 1 + square / 4;
}

struct Departure {
  std::vector<double> x;
  double value;
  double floor = -infinity;
};

/// The summits that have been found.
class Atlas {
 public:
  explicit Atlas(Objective& objective) : objective_(objective) {}

  /// The index of the summit that each leads to.
  std::vector<std::size_t> follow(std::span<const Departure> departures) {
    std::vector<std::size_t> ends;
    if (departures.size() < 2 || !climbs_abreast()) {
      for (const Departure& departure : departures) ends.push_back(enter(climb(objective_, departure)));
      return ends;
    }
    std::vector<Arrival> arrivals(departures.size());
    run_abreast(objective_, departures.size(),
                [&](std::size_t index, Objective& own) { arrivals[index] = climb(own, departures[index]); });
    for (Arrival& arrival : arrivals) ends.push_back(enter(std::move(arrival)));
    return ends;
  }

  /// The same from those points at which the density is positive. A climb that stalls far below the best is
  /// not worth pursuing.
  void try_from(const std::vector<std::vector<double>>& points) {
    const std::vector<double> values =
        objective_.around(points[0], points.size(),
                          [&](std::size_t index, auto x) { std::ranges::copy(points[index], x.begin()); });
    const Summit& top = summits_[best()];
    const double floor =
        top.is_mode ? top.site.value - 50 - 10 * static_cast<double>(top.site.x.size()) : -infinity;
    std::vector<Departure> departures;
    for (std::size_t index = 0; index < points.size(); ++index) {
      if (values[index] > -infinity) departures.push_back({points[index], values[index], floor});
    }
    follow(departures);
  }

  /// A climb by differences asks for few points at a time, which would leave most workers of a costly model
  /// idle. Climbs that go together cannot learn from one another, so the first goes alone.
  bool climbs_abreast() const {
    return objective_.cost() >= least_seconds_to_go_abreast && !objective_.has_gradient() &&
           !summits_.empty();
  }

  bool has_mass(std::size_t index, double ratio) const {
    return log_mass(summits_[index].site) >= log_mass(summits_[best()].site) + std::log(ratio);
  }

  /// The modes with at least this share of the best's mass.
  std::vector<std::size_t> modes(double ratio) const {
    std::vector<std::size_t> found;
    for (std::size_t index = 0; index < summits_.size(); ++index) {
      if (summits_[index].is_mode && has_mass(index, ratio)) found.push_back(index);
    }
    return found;
  }

  /// Whether there are several major modes, one of which has been reached fewer times than this.
  bool has_rare_mode(int visits) const {
    const std::vector<std::size_t> major = modes(major_mass_ratio);
    return major.size() > 1 &&
           std::ranges::any_of(major, [&](std::size_t index) { return visits_[index] < visits; });
  }

  std::size_t size() const { return summits_.size(); }
  const Summit& operator[](std::size_t index) const { return summits_[index]; }

  std::size_t best() const {
    const auto mass = [](const Summit& summit) {
      return summit.is_abandoned ? -infinity : log_mass(summit.site);
    };
    return std::ranges::max_element(summits_, {}, mass) - summits_.begin();
  }

 private:
  /// A new summit, or else the index of a known one.
  struct Arrival {
    std::optional<Summit> summit;
    std::size_t known = 0;
  };

  std::size_t index_of(const Site& site) const {
    const auto holds = [&](const Summit& summit) { return belongs_to(site, summit.site); };
    return std::ranges::find_if(summits_, holds) - summits_.begin();
  }

  Arrival climb(Objective& objective, const Departure& departure) const {
    // A basis from another summit spares the climb most of its steps, which matters where they are dear.
    const bool borrows = (objective.has_gradient() || objective.spent() > 0.1) && !summits_.empty() &&
                         summits_[best()].is_mode;
    const Site start{.x = departure.x,
                     .value = departure.value,
                     .basis = borrows ? summits_[best()].site.basis : Basis(departure.x.size())};
    Arrival arrival;
    const auto is_known = [&](const Site& site) {
      return (arrival.known = index_of(site)) < summits_.size();
    };
    arrival.summit = find_summit(objective, start, is_known, departure.floor);
    return arrival;
  }

  std::size_t enter(Arrival arrival) {
    const std::size_t index = arrival.summit ? index_of(arrival.summit->site) : arrival.known;
    if (index == summits_.size()) summits_.push_back(std::move(*arrival.summit));
    visits_.resize(summits_.size());
    ++visits_[index];
    return index;
  }

  Objective& objective_;
  std::vector<Summit> summits_;
  std::vector<int> visits_;
};

/// A draw from the site's Gaussian, pulled in for as long as the density there is far below that.
Point scatter(Objective& objective, const Site& site, RandomKey key) {
  std::vector<double> z(site.x.size());
  for (int attempt = 0; attempt < 30; ++attempt) {
    RandomStream(key, Purpose::Scatter, attempt).fill_normal(z);
    for (double& value : z) value *= std::pow(0.7, attempt);
    std::vector<double> x = site.x;
    site.basis.add_product(z, x);
    if (objective.at(x) > site.value - static_cast<double>(z.size()) - 10) return objective.last().point;
  }
  objective.at(site.x);
  return objective.last().point;
}

/// The highest of some random points. They cost far less than a climb, which from there is shorter, and more
/// often leads to the best mode.
std::vector<double> promising_start(Objective& objective, std::size_t dimension, std::uint64_t seed,
                                    int scout) {
  const double radius = scout % 4 == 3 && objective.spent() < cheap_seconds ? 6 : 3;
  const auto place = [&](std::size_t index, std::span<double> x) {
    RandomStream random({seed, 0}, Purpose::Scout, scout, index);
    for (double& value : x) value = radius * (2 * random.uniform() - 1);
  };
  std::vector<double> x(dimension);
  const std::vector<double> values = objective.around(x, candidates, place);
  place(std::ranges::max_element(values) - values.begin(), x);
  return x;
}

void send_scouts(Atlas& atlas, Objective& objective, std::size_t dimension, std::uint64_t seed) {
  for (int scout = 0; scout < most_scouts;) {
    const bool is_cheap = objective.spent() < cheap_seconds;
    const int least = atlas.size() > 1 ? rough_scouts : is_cheap ? 2 * least_scouts : least_scouts;
    if (scout >= least && !atlas.has_rare_mode(enough_visits)) return;
    std::vector<std::vector<double>> party;
    for (const int end = atlas.climbs_abreast() ? std::max(least, scout + least_scouts) : scout + 1;
         scout < end; ++scout) {
      std::vector<double> x = promising_start(objective, dimension, seed, scout);
      party.push_back(x);
      // The opposite point finds the other of two modes that differ in a sign.
      std::ranges::transform(x, x.begin(), std::negate{});
      if (scout == 0 || is_cheap) party.push_back(x);
    }
    atlas.try_from(party);
  }
}

}  // namespace

Survey survey(const Setting& setting, Objective& objective, std::vector<Point> starts, bool is_optional) {
  const Options& options = setting.options;
  const ModelInfo& info = setting.density.info();
  Atlas atlas(objective);
  std::vector<std::size_t> homes;
  const auto follow_chains = [&] {
    setting.monitor.progress().fraction = static_cast<double>(homes.size()) / options.chains;
    const std::size_t count =
        std::min(atlas.climbs_abreast() ? most_abreast : 1, starts.size() - homes.size());
    std::vector<Departure> departures;
    for (const Point& start : std::span(starts).subspan(homes.size(), count))
      departures.push_back({start.unconstrained, sum_terms(info, start)});
    std::ranges::copy(atlas.follow(departures), std::back_inserter(homes));
  };
  do {
    follow_chains();
  } while (homes.size() < starts.size() && (!is_optional || atlas[atlas.best()].is_mode));
  // With unscaled data, the origin can be the one place where the density is not saturated.
  if (!atlas[atlas.best()].is_mode) atlas.try_from({std::vector<double>(info.dimension)});
  if (!atlas[atlas.best()].is_mode && is_optional) return {};
  while (homes.size() < starts.size()) follow_chains();
  if (atlas[atlas.best()].is_mode || info.dimension <= 10)
    send_scouts(atlas, objective, info.dimension, options.seed);

  const std::size_t best = atlas.best();
  const bool keeps_starts = !options.starts.empty() && options.warmup == 0;
  for (std::size_t chain = 0; chain < starts.size() && !keeps_starts; ++chain) {
    if (!atlas.has_mass(homes[chain], least_mass_ratio)) homes[chain] = best;
    starts[chain] = scatter(objective, atlas[homes[chain]].site, {options.seed, chain});
  }
  std::ranges::sort(homes);
  homes.erase(std::unique(homes.begin(), homes.end()), homes.end());
  std::erase_if(homes, [&](std::size_t home) { return !atlas[home].is_mode; });

  Survey found{.starts = std::move(starts),
               .summits = {atlas[best].site},
               .has_mode = atlas[best].is_mode,
               .occupied = static_cast<int>(homes.size()),
               .may_have_more = atlas.has_rare_mode(2)};
  for (const std::size_t index : atlas.modes(least_mass_ratio)) {
    if (index != best) found.summits.push_back(atlas[index].site);
  }
  std::ranges::stable_sort(found.summits, std::greater{}, log_mass);
  for (const std::size_t index : atlas.modes(major_mass_ratio)) {
    objective.at(atlas[index].site.x);
    found.major_modes.push_back(objective.last().point);
  }
  return found;
}

}  // namespace dampc::sampler
