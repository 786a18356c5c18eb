#include "approx/mode_search.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <optional>

#include "approx/multi_start.hpp"
#include "approx/optimize.hpp"
#include "core/chain.hpp"

namespace dampc::sampler {
namespace {

/// The least ratios of a mode's mass to the best's: to keep its chain, and to be expected in the draws.
constexpr double min_mass_ratio = 1e-6;
constexpr double major_mass_ratio = 0.05;
/// There are always a few extra starts beyond the chains' own, and more if the search is cheap or has met
/// several modes. They go on until each major mode has been found so often that another like it would hardly
/// be missed.
constexpr double cheap_search_seconds = 5e-3;
constexpr int min_extra_starts = 4;
constexpr int multimodal_extra_starts = 14;
constexpr std::size_t candidates = 32;
constexpr int max_extra_starts = 100;
constexpr int enough_visits = 4;
constexpr double min_seconds_to_go_in_parallel = 300e-6;
constexpr std::size_t max_in_parallel = 32;

/// Returns whether the site lies among the mode's typical points, at a height that agrees with its Gaussian.
bool belongs_to(const LocalNormal& site, const LocalNormal& mode) {
  std::vector<double> z(site.x.size());
  std::ranges::transform(site.x, mode.x, z.begin(), std::minus{});
  mode.basis.solve(z);
  const double square = dot(z, z);
  return square < static_cast<double>(z.size()) + 2 &&
         std::abs(site.value - (mode.value - square / 2)) < 1 + square / 4;
}

struct SearchStart {
  std::vector<double> x;
  double value;
  double floor = -infinity;
};

/// The modes that have been found.
class ModeSet {
 public:
  explicit ModeSet(Objective& objective) : objective_(objective) {}

  /// Returns the index of the mode that each departure leads to.
  std::vector<std::size_t> follow(std::span<const SearchStart> departures) {
    std::vector<std::size_t> ends;
    if (departures.size() < 2 || !goes_in_parallel()) {
      for (const SearchStart& departure : departures) ends.push_back(enter(optimize(objective_, departure)));
      return ends;
    }
    std::vector<Arrival> arrivals(departures.size());
    run_multi_start(objective_, departures.size(), [&](std::size_t index, Objective& own) {
      arrivals[index] = optimize(own, departures[index]);
    });
    for (Arrival& arrival : arrivals) ends.push_back(enter(std::move(arrival)));
    return ends;
  }

  /// Optimises from the points at which the density is positive. A search that stalls far below the best is
  /// not worth pursuing.
  void try_from(const std::vector<std::vector<double>>& points) {
    const std::vector<double> values =
        objective_.around(points[0], points.size(),
                          [&](std::size_t index, auto x) { std::ranges::copy(points[index], x.begin()); });
    const Mode& top = modes_[best()];
    const double floor =
        top.is_converged ? top.site.value - 50 - 10 * static_cast<double>(top.site.x.size()) : -infinity;
    std::vector<SearchStart> departures;
    for (std::size_t index = 0; index < points.size(); ++index) {
      if (values[index] > -infinity) departures.push_back({points[index], values[index], floor});
    }
    follow(departures);
  }

  /// A search by differences asks for few points at a time, which would leave most workers of a costly model
  /// idle. Parallel searches cannot learn from one another, so the first goes alone.
  bool goes_in_parallel() const {
    return objective_.cost() >= min_seconds_to_go_in_parallel && !objective_.has_gradient() &&
           !modes_.empty();
  }

  bool has_mass(std::size_t index, double ratio) const {
    return log_mass(modes_[index].site) >= log_mass(modes_[best()].site) + std::log(ratio);
  }

  /// Returns the modes with at least this share of the best's mass.
  std::vector<std::size_t> with_mass(double ratio) const {
    std::vector<std::size_t> found;
    for (std::size_t index = 0; index < modes_.size(); ++index) {
      if (modes_[index].is_converged && has_mass(index, ratio)) found.push_back(index);
    }
    return found;
  }

  /// Returns whether there are several major modes, one of which has been reached fewer than `visits` times.
  bool has_rare_mode(int visits) const {
    const std::vector<std::size_t> major = with_mass(major_mass_ratio);
    return major.size() > 1 &&
           std::ranges::any_of(major, [&](std::size_t index) { return visits_[index] < visits; });
  }

  std::size_t size() const { return modes_.size(); }
  const Mode& operator[](std::size_t index) const { return modes_[index]; }

  std::size_t best() const {
    const auto mass = [](const Mode& mode) { return mode.is_abandoned ? -infinity : log_mass(mode.site); };
    return std::ranges::max_element(modes_, {}, mass) - modes_.begin();
  }

 private:
  /// A new mode, or else the index of a known mode.
  struct Arrival {
    std::optional<Mode> mode;
    std::size_t known = 0;
  };

  std::size_t index_of(const LocalNormal& site) const {
    const auto holds = [&](const Mode& mode) { return belongs_to(site, mode.site); };
    return std::ranges::find_if(modes_, holds) - modes_.begin();
  }

  Arrival optimize(Objective& objective, const SearchStart& departure) const {
    // A basis from another mode spares the search most of its steps, which matters where they are costly.
    const bool borrows = (objective.has_gradient() || objective.spent() > 0.1) && !modes_.empty() &&
                         modes_[best()].is_converged;
    const LocalNormal start{
        .x = departure.x,
        .value = departure.value,
        .basis = borrows ? modes_[best()].site.basis : CovarianceFactor(departure.x.size())};
    Arrival arrival;
    const auto is_known = [&](const LocalNormal& site) {
      return (arrival.known = index_of(site)) < modes_.size();
    };
    arrival.mode = find_mode(objective, start, is_known, departure.floor);
    return arrival;
  }

  std::size_t enter(Arrival arrival) {
    const std::size_t index = arrival.mode ? index_of(arrival.mode->site) : arrival.known;
    if (index == modes_.size()) modes_.push_back(std::move(*arrival.mode));
    visits_.resize(modes_.size());
    ++visits_[index];
    return index;
  }

  Objective& objective_;
  std::vector<Mode> modes_;
  std::vector<int> visits_;
};

/// Draws from the site's Gaussian, and shrinks the draw while the density there is far below the site's.
Point scatter(Objective& objective, const LocalNormal& site, RandomKey key) {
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

/// Returns the highest of some random points. They cost far less than a search, which from there is shorter,
/// and more often leads to the best mode.
std::vector<double> promising_start(Objective& objective, std::size_t dimension, std::uint64_t seed,
                                    int extra) {
  const double radius = extra % 4 == 3 && objective.spent() < cheap_search_seconds ? 6 : 3;
  const auto place = [&](std::size_t index, std::span<double> x) {
    RandomStream random({seed, 0}, Purpose::ExtraStart, extra, index);
    for (double& value : x) value = radius * (2 * random.uniform() - 1);
  };
  std::vector<double> x(dimension);
  const std::vector<double> values = objective.around(x, candidates, place);
  place(std::ranges::max_element(values) - values.begin(), x);
  return x;
}

void try_extra_starts(ModeSet& found_modes, Objective& objective, std::size_t dimension, std::uint64_t seed) {
  for (int extra = 0; extra < max_extra_starts;) {
    const bool is_cheap = objective.spent() < cheap_search_seconds;
    const int least = found_modes.size() > 1 ? multimodal_extra_starts
                      : is_cheap             ? 2 * min_extra_starts
                                             : min_extra_starts;
    if (extra >= least && !found_modes.has_rare_mode(enough_visits)) return;
    std::vector<std::vector<double>> points;
    for (const int end = found_modes.goes_in_parallel() ? std::max(least, extra + min_extra_starts)
                                                        : extra + 1;
         extra < end; ++extra) {
      std::vector<double> x = promising_start(objective, dimension, seed, extra);
      points.push_back(x);
      // The opposite point finds the other of two modes that differ in a sign.
      std::ranges::transform(x, x.begin(), std::negate{});
      if (extra == 0 || is_cheap) points.push_back(x);
    }
    found_modes.try_from(points);
  }
}

}  // namespace

ModeSearch search_modes(const RunContext& context, Objective& objective, std::vector<Point> starts,
                        bool is_optional) {
  const Options& options = context.options;
  const ModelInfo& info = context.density.info();
  ModeSet found_modes(objective);
  std::vector<std::size_t> chain_modes;
  const auto follow_chains = [&] {
    context.monitor.progress().fraction = static_cast<double>(chain_modes.size()) / options.chains;
    const std::size_t count =
        std::min(found_modes.goes_in_parallel() ? max_in_parallel : 1, starts.size() - chain_modes.size());
    std::vector<SearchStart> departures;
    for (const Point& start : std::span(starts).subspan(chain_modes.size(), count))
      departures.push_back({start.unconstrained, sum_terms(info, start)});
    std::ranges::copy(found_modes.follow(departures), std::back_inserter(chain_modes));
  };
  do {
    follow_chains();
  } while (chain_modes.size() < starts.size() &&
           (!is_optional || found_modes[found_modes.best()].is_converged));
  // With unscaled data, the origin can be the one place where the density is not saturated.
  if (!found_modes[found_modes.best()].is_converged)
    found_modes.try_from({std::vector<double>(info.dimension)});
  if (!found_modes[found_modes.best()].is_converged && is_optional) return {};
  while (chain_modes.size() < starts.size()) follow_chains();
  if (found_modes[found_modes.best()].is_converged || info.dimension <= 10)
    try_extra_starts(found_modes, objective, info.dimension, options.seed);

  const std::size_t best = found_modes.best();
  const bool keeps_starts = !options.starts.empty() && options.warmup == 0;
  for (std::size_t chain = 0; chain < starts.size() && !keeps_starts; ++chain) {
    if (!found_modes.has_mass(chain_modes[chain], min_mass_ratio)) chain_modes[chain] = best;
    starts[chain] = scatter(objective, found_modes[chain_modes[chain]].site, {options.seed, chain});
  }
  std::ranges::sort(chain_modes);
  chain_modes.erase(std::unique(chain_modes.begin(), chain_modes.end()), chain_modes.end());
  std::erase_if(chain_modes, [&](std::size_t home) { return !found_modes[home].is_converged; });

  ModeSearch found{.starts = std::move(starts),
                   .modes = {found_modes[best].site},
                   .has_mode = found_modes[best].is_converged,
                   .occupied = static_cast<int>(chain_modes.size()),
                   .may_have_more = found_modes.has_rare_mode(2)};
  for (const std::size_t index : found_modes.with_mass(min_mass_ratio)) {
    if (index != best) found.modes.push_back(found_modes[index].site);
  }
  std::ranges::stable_sort(found.modes, std::greater{}, log_mass);
  for (const std::size_t index : found_modes.with_mass(major_mass_ratio)) {
    objective.at(found_modes[index].site.x);
    found.major_modes.push_back(objective.last().point);
  }
  return found;
}

}  // namespace dampc::sampler
