#include "explore/mode_search.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <optional>

#include "core/chain.hpp"
#include "explore/mode_set.hpp"
#include "explore/outwards.hpp"
#include "explore/rounding.hpp"
#include "explore/tempering.hpp"
#include "explore/work_limit.hpp"

namespace dampc::sampler {
namespace {

/// There are always a few extra starts beyond the chains' own, and more if the search is cheap or has met
/// several modes. They go on until each major mode has been found so often that another like it would hardly
/// be missed.
constexpr double cheap_search_seconds = 5e-3;
constexpr int min_extra_starts = 4;
constexpr int multimodal_extra_starts = 14;
constexpr std::size_t points_for_start = 32;
constexpr int max_extra_starts = 100;
constexpr int enough_visits = 4;
constexpr std::size_t max_in_parallel = 32;

/// Exploring may take these nominal seconds, or this share of the run.
constexpr double min_exploring_seconds = 0.016;
constexpr double exploring_share = 0.08;
/// Sampling takes this many evaluations at the very least.
constexpr double values_for_sampling = 3000;
/// The shares of that budget. Where there are several modes, a wrong answer is so likely that it grows.
constexpr double tempering_share = 0.35;
constexpr double pursuing_share = 0.3;
constexpr double scanning_share = 0.25;
constexpr double profiling_share = 0.1;
constexpr double multimodal_budget = 6;
/// A list of leads is given up after this many optimisations in a row have found nothing.
constexpr std::size_t max_futile_leads = 5;
constexpr int max_scans = 4;
constexpr std::size_t max_known_modes = 200;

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

class Search {
 public:
  Search(Objective& objective, Candidates& candidates, std::vector<Point> starts)
      : objective_(objective),
        context_(objective.context()),
        candidates_(candidates),
        modes_(objective, candidates),
        found_{.starts = std::move(starts)} {}

  /// Returns false if a search that `is_optional` finds no mode.
  bool follow_starts(bool is_optional) {
    do {
      follow_chains();
    } while (chain_modes_.size() < found_.starts.size() && (!is_optional || has_mode()));
    // With unscaled data, the centre can be the one place where the density is not saturated.
    if (!has_mode()) {
      std::vector<double> centre(candidates_.dimension());
      for (std::size_t index = 0; index < centre.size(); ++index)
        centre[index] = candidates_.coordinate(index).centre;
      modes_.try_from({centre});
    }
    if (!has_mode() && is_optional) return false;
    while (chain_modes_.size() < found_.starts.size()) follow_chains();
    max_ode_steps_ = generous_ode_steps(objective_, modes_[modes_.best()].site.x);
    if (has_mode() || candidates_.dimension() <= 10) try_extra_starts();
    return true;
  }

  void begin_at(LocalNormal known) {
    max_ode_steps_ = generous_ode_steps(objective_, known.x);
    modes_.add(std::move(known));
    chain_modes_.resize(found_.starts.size());
  }

  void explore() {
    const double usual = exploration_budget(values_for_sampling * objective_.cost() + objective_.spent());
    const auto budget = [&](double share) {
      return share * usual * (is_multimodal() ? multimodal_budget : 1);
    };
    {
      const WorkLimit limit(objective_, max_ode_steps_);
      pursue(temper(objective_, candidates_, budget(tempering_share)), budget(pursuing_share / 2));
      const std::vector<Lead> pool = best_of_pool(budget(pursuing_share / 6));
      pursue(pool, budget(pursuing_share / 3));
      pursue_outliers(pool, budget(pursuing_share / 2));
    }

    Scan scan;
    for (std::size_t round = 0, scanned = modes_.size(); scanned != modes_.best(); ++round) {
      scanned = modes_.best();
      scan = scan_from(objective_, candidates_, modes_[scanned].site, budget(scanning_share));
      std::vector<Lead> leads;
      leads.reserve(scan.bumps.size());
      for (Bump& bump : scan.bumps) leads.push_back(std::move(bump.lead));
      const WorkLimit limit(objective_, max_ode_steps_);
      if (round + 1 < max_scans) pursue(leads, budget(pursuing_share));
    }
    if (modes_.with_mass(major_mass_ratio).size() > 1) {
      try_symmetries(budget(pursuing_share));
      const std::size_t scanned = modes_.best();
      try_extra_starts();
      if (modes_.best() != scanned) scan = {};
    }
    found_.met_failure = scan.met_failure;
    pieces_ = follow_to_ends(objective_, candidates_, modes_, scan, profiling_share * usual, found_.findings);
  }

  ModeSearch conclude() && {
    const std::size_t best = modes_.best();
    const std::vector<std::size_t> major = modes_.with_mass(major_mass_ratio);
    place_chains(major);
    found_.has_mode = has_mode();
    found_.is_scattered = major.size() > 1 || !found_.findings.tails.empty();
    found_.may_have_more = modes_.rare_modes(2) > 1 && 3 * last_find_ > 2 * extra_starts_;
    found_.modes = {modes_[best].site};
    for (const std::size_t index : modes_.with_mass(min_mass_ratio)) {
      if (index != best) found_.modes.push_back(modes_[index].site);
    }
    std::ranges::move(pieces_, std::back_inserter(found_.modes));
    std::ranges::stable_sort(std::span(found_.modes).subspan(1), std::greater{}, log_mass);
    for (const std::size_t index : major) {
      auto values = major.size() > 1 ? draw_at(objective_, modes_[index].site.x) : std::nullopt;
      if (values) found_.findings.landmarks.push_back(std::move(*values));
    }
    return std::move(found_);
  }

 private:
  bool has_mode() const { return modes_[modes_.best()].is_converged; }

  bool is_multimodal() const {
    std::size_t count = 0;
    for (std::size_t index = 0; index < modes_.size(); ++index) count += modes_[index].is_converged ? 1 : 0;
    return count > 1;
  }

  void follow_chains() {
    const std::vector<Point>& starts = found_.starts;
    context_.monitor.progress().fraction = static_cast<double>(chain_modes_.size()) / context_.options.chains;
    const std::size_t count =
        std::min(modes_.goes_in_parallel() ? max_in_parallel : 1, starts.size() - chain_modes_.size());
    std::vector<Lead> leads;
    for (const Point& start : std::span(starts).subspan(chain_modes_.size(), count))
      leads.push_back({start.unconstrained, sum_terms(context_.density.info(), start)});
    std::ranges::copy(modes_.follow(leads), std::back_inserter(chain_modes_));
  }

  /// Returns the highest of some random points, which are moderate or from the pool in turn. They cost far
  /// less than a search, which from there is shorter, and more often leads to the best mode.
  std::vector<double> promising_start(int extra) {
    const double radius = extra % 4 == 2 && objective_.spent() < cheap_search_seconds ? 6 : 3;
    // Among several modes, the highest of many points would keep leading to the same few.
    const std::size_t count = extra < multimodal_extra_starts ? points_for_start : 4;
    const auto place = [&](std::size_t index, std::span<double> x) {
      RandomStream random({context_.options.seed, 0}, Purpose::ExtraStart, extra, index);
      if (extra % 2 == 1) {
        std::ranges::copy(candidates_.from_pool(random.word() % candidates_.pool_size()), x.begin());
        return;
      }
      for (std::size_t each = 0; each < x.size(); ++each)
        x[each] = candidates_.moderate(each, radius, random);
    };
    std::vector<double> x(candidates_.dimension());
    const std::vector<double> values = objective_.around(x, count, place);
    place(std::ranges::max_element(values) - values.begin(), x);
    return x;
  }

  /// Reflects x in the centre, which finds the other of two modes that differ in a sign.
  std::vector<double> opposite(std::vector<double> x) const {
    for (std::size_t index = 0; index < x.size(); ++index)
      x[index] = 2 * candidates_.coordinate(index).centre - x[index];
    return x;
  }

  void try_extra_starts() {
    const WorkLimit limit(objective_, max_ode_steps_);
    while (extra_starts_ < max_extra_starts) {
      const bool is_cheap = objective_.spent() < cheap_search_seconds;
      const int least = is_multimodal() ? multimodal_extra_starts : (is_cheap ? 2 : 1) * min_extra_starts;
      if (extra_starts_ >= least && modes_.rare_modes(enough_visits) == 0) return;
      const int end =
          modes_.goes_in_parallel() ? std::max(least, extra_starts_ + min_extra_starts) : extra_starts_ + 1;
      std::vector<std::vector<double>> points;
      for (; extra_starts_ < end; ++extra_starts_) {
        points.push_back(promising_start(extra_starts_));
        if (extra_starts_ == 0 || (is_cheap && extra_starts_ % 2 == 0))
          points.push_back(opposite(points.back()));
      }
      const std::size_t known = modes_.with_mass(major_mass_ratio).size();
      modes_.try_from(points);
      if (modes_.with_mass(major_mass_ratio).size() > known) last_find_ = extra_starts_;
    }
  }

  /// Returns as many of the pool's draws as the budget allows, highest first.
  std::vector<Lead> best_of_pool(double budget) {
    const auto count =
        std::min(static_cast<std::size_t>(budget / objective_.cost()) + 8, candidates_.pool_size());
    const std::vector<double> values =
        objective_.around(candidates_.from_pool(0), count, [&](std::size_t index, std::span<double> x) {
          std::ranges::copy(candidates_.from_pool(index), x.begin());
        });
    std::vector<Lead> leads;
    for (std::size_t index = 0; index < count; ++index) {
      const std::span<const double> x = candidates_.from_pool(index);
      if (values[index] > -infinity) leads.push_back({{x.begin(), x.end()}, values[index]});
    }
    std::ranges::stable_sort(leads, std::greater{}, &Lead::value);
    return leads;
  }

  /// Optimises from the leads that no known mode explains. Each find renews the budget.
  void pursue(std::span<const Lead> leads, double budget) {
    double deadline = objective_.spent() + budget;
    std::size_t futile = 0;
    for (const Lead& lead : leads) {
      if (objective_.spent() > deadline || futile >= max_futile_leads * (is_multimodal() ? 3 : 1) ||
          modes_.size() > max_known_modes)
        return;
      if (modes_.explains(lead)) continue;
      ++futile;
      if (!modes_.pursue(lead, deadline)) continue;
      futile = 0;
      deadline = objective_.spent() + budget;
    }
  }

  /// The way from afar to a known mode can rise all along, and yet pass another. So this optimises from the
  /// points that stand highest above what the best mode's normal expects.
  void pursue_outliers(std::span<const Lead> leads, double budget) {
    if (!has_mode()) return;
    const LocalNormal site = modes_[modes_.best()].site;
    std::vector<std::pair<double, const Lead*>> falls;
    for (const Lead& lead : leads)
      falls.emplace_back((site.value - lead.value + 1) / (square_distance(lead.x, site) / 2 + 1), &lead);
    std::erase_if(falls, [](const auto& entry) { return !(entry.first < 0.9); });
    std::ranges::stable_sort(falls, {}, [](const auto& entry) { return entry.first; });
    const double deadline = objective_.spent() + budget;
    for (std::size_t index = 0;
         index < std::min(falls.size(), max_futile_leads) && objective_.spent() < deadline; ++index)
      modes_.pursue(*falls[index].second, deadline);
  }

  /// Where parts of the model have modes of their own, the modes of the whole are their combinations. So the
  /// change from the best mode to each other mode is tried on the rest.
  void try_symmetries(double budget) {
    const WorkLimit limit(objective_, max_ode_steps_);
    const std::vector<std::size_t> major = modes_.with_mass(major_mass_ratio);
    const std::vector<double> base = modes_[modes_.best()].site.x;
    std::vector<Lead> leads;
    for (std::size_t first = 0; first < major.size() && leads.size() < max_extra_starts; ++first) {
      for (std::size_t second = 0; second < first; ++second) {
        if (major[first] == modes_.best() || major[second] == modes_.best()) continue;
        std::vector<double> x = modes_[major[first]].site.x;
        add_scaled(modes_[major[second]].site.x, 1, x);
        add_scaled(base, -1, x);
        const double value = objective_.at(x);
        if (value > -infinity) leads.push_back({std::move(x), value});
      }
    }
    std::ranges::stable_sort(leads, std::greater{}, &Lead::value);
    pursue(leads, budget);
  }

  /// A chain keeps its mode if that is a major one. The others take the major modes that have no chain.
  void place_chains(std::vector<std::size_t> major) {
    const Options& options = context_.options;
    if (options.starts.empty() || options.warmup != 0) {
      std::ranges::stable_sort(major, std::greater{},
                               [&](std::size_t index) { return log_mass(modes_[index].site); });
      const auto is_empty = [&](std::size_t mode) { return std::ranges::count(chain_modes_, mode) == 0; };
      for (std::size_t chain = 0; chain < chain_modes_.size(); ++chain) {
        std::size_t& home = chain_modes_[chain];
        const auto empty = std::ranges::find_if(major, is_empty);
        if (!modes_.has_mass(home, major_mass_ratio)) {
          home = empty != major.end() ? *empty : modes_.best();
        } else if (empty != major.end() && options.starts.empty() &&
                   std::ranges::count(chain_modes_, home) > 1) {
          home = *empty;
        }
        found_.starts[chain] = scatter(objective_, modes_[home].site, {options.seed, chain});
      }
    }
    std::ranges::sort(chain_modes_);
    chain_modes_.erase(std::unique(chain_modes_.begin(), chain_modes_.end()), chain_modes_.end());
    found_.findings.count = static_cast<int>(
        std::ranges::count_if(chain_modes_, [&](std::size_t home) { return modes_[home].is_converged; }));
  }

  Objective& objective_;
  const RunContext& context_;
  Candidates& candidates_;
  ModeSet modes_;
  ModeSearch found_;
  std::vector<std::size_t> chain_modes_;
  std::vector<LocalNormal> pieces_;
  /// The extra starts so far, and up to the last that found a major mode.
  int extra_starts_ = 0;
  int last_find_ = 0;
  /// This holds for all but the chains' own starts, and the paths to the ends, which must see real failures
  /// alone.
  double max_ode_steps_ = infinity;
};

}  // namespace

double exploration_budget(double seconds) {
  return std::max(min_exploring_seconds, exploring_share * seconds);
}

ModeSearch search_modes(Objective& objective, Candidates& candidates, std::vector<Point> starts,
                        bool is_optional, bool explores) {
  Search search(objective, candidates, std::move(starts));
  if (!search.follow_starts(is_optional)) return {};
  if (explores) search.explore();
  return std::move(search).conclude();
}

ModeSearch search_around(Objective& objective, Candidates& candidates, std::vector<Point> starts,
                         LocalNormal known) {
  Search search(objective, candidates, std::move(starts));
  search.begin_at(std::move(known));
  search.explore();
  return std::move(search).conclude();
}

}  // namespace dampc::sampler
