#include "kernels/emulator/learn_emulator.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "approx/differences.hpp"
#include "approx/lbfgs.hpp"
#include "approx/optimize.hpp"
#include "emulate/gauss_newton.hpp"
#include "exec/model_fault.hpp"
#include "explore/mode_set.hpp"
#include "explore/rays.hpp"
#include "explore/rounding.hpp"
#include "kernels/emulator/approximate.hpp"
#include "kernels/emulator/block_kernel.hpp"
#include "kernels/emulator/joint_kernel.hpp"
#include "kernels/emulator/training.hpp"
#include "kernels/nuts/cloud.hpp"

namespace dampc::sampler {
namespace {

/// The first searches start at the first chain's start, and at the best of the others and of some prior
/// draws.
constexpr std::size_t prior_draws_to_try = 12;
/// A log likelihood's errors are mostly rare misses, with which more proposals pass than normal errors would
/// let.
constexpr double max_log_likelihood_error = 3;
constexpr int max_explorations = 3;
/// The usual search for modes may take as long on a coarse solver as so many fine solves.
constexpr double solves_for_coarse_search = 1000;
/// A search on a log likelihood has only its differences to go by, and so may take more for each coordinate.
constexpr double solves_for_coordinate = 60;
/// Further searches may take so many solves of each call, and half as many again if they find a mode.
constexpr double solves_to_explore = 400;
constexpr std::size_t max_later_searches = 50;
constexpr double usual_linearisations = 6;
constexpr double values_for_lines = 80;

class Learner {
 public:
  Learner(Warmup& warmup, SolveStore& store, SolvedPoint base, CallMap map, double rest)
      : warmup_(warmup),
        context_(warmup.context),
        store_(store),
        base_(std::move(base)),
        map_(std::move(map)),
        training_(warmup, store, map_, base_, rest),
        search_(store, map_, warmup.candidates, rest,
                [this](const SolvedPoint& point) { training_.keep(point); }) {}

  /// Returns whether the emulator can be used.
  bool run() {
    const auto has = [&](const auto& test) { return std::ranges::any_of(map_.groups, test); };
    const bool is_random =
        has([&](const CallGroup& group) { return context_.density.info().solvers[group.solver].is_random; });
    can_linearise_ = !is_random && !has([](const CallGroup& group) { return group.log_weight != 0; });
    if (map_.groups[0].coarse) {
      begin_on_coarse();
    } else if (!is_random) {
      begin_at_modes();
    } else {
      training_.begin_tempered();
    }
    training_.run();
    // The coarse solver's modes say nothing of how high or heavy the true ones are.
    if (map_.groups[0].coarse) modes_.clear();
    // If exploring finds that all the mass is elsewhere, then that place has yet to be explored from.
    for (int pass = 0; pass < max_explorations && (training_.error() < infinity || !is_random); ++pass) {
      const Discovery discovery = explore(is_random);
      if (discovery != Discovery::Nothing) training_.run();
      if (discovery != Discovery::AllTheMass) break;
    }
    if (is_random && training_.error() < infinity) training_.widen();
    // Each subject's proposals meet only its own share of the error. A noisy solver has no better method to
    // turn to.
    const auto own = map_.own_coordinates(base_.x.size());
    const bool has_subjects = std::ranges::equal(own, map_.sites, {}, {}, &CallSite::reads);
    const double error = training_.error() / (has_subjects ? std::sqrt(static_cast<double>(own.size())) : 1);
    return error < (is_random ? infinity : can_linearise_ ? max_usable_error : max_log_likelihood_error);
  }

  double error() const { return training_.error(); }

  void start_sampling() {
    auto [tuned, autocorrelation_time] = tune_subchains(context_, training_, base_.seconds);
    note_landmarks();
    std::vector<Point> starts;
    const Target target = training_.target();
    const std::vector<Point> usual(warmup_.starts().begin(), warmup_.starts().end());
    const bool keeps_starts = !context_.options.starts.empty() && context_.options.warmup == 0;
    for (std::size_t chain = 0; chain < usual.size(); ++chain) {
      starts.push_back(usual[chain]);
      std::vector<double> x = tuned.points[chain * tuned.points.size() / usual.size()];
      for (int attempt = 0; attempt < 30 && !keeps_starts; ++attempt) {
        tuned.subchain.run(target, {{context_.options.seed, (6U << 20U) + chain}, attempt}, 0, x);
        if (warmup_.objective.at(x) == -infinity) continue;
        starts.back() = warmup_.objective.last().point;
        break;
      }
    }
    warmup_.start_chains(starts);
    start_kernel(warmup_, std::move(tuned));
    warmup_.burn_in(autocorrelation_time);
  }

  /// Lets another method begin from the modes that were found.
  void hand_over() {
    std::vector<Point> starts;
    std::ranges::stable_sort(modes_, std::greater{}, log_mass);
    std::vector<std::vector<double>> places = {training_.best_point()};
    for (const LocalNormal& mode : modes_) places.push_back(mode.x);
    std::ranges::rotate(places, places.begin() + 1);
    for (const std::vector<double>& x : places) {
      if (warmup_.objective.at(x) > -infinity) starts.push_back(warmup_.objective.last().point);
    }
    warmup_.findings = {};
    if (training_.error() == infinity) warmup_.approximation = {};
    warmup_.prefer_starts(std::move(starts));
  }

 private:
  enum class Discovery { Nothing, MoreMass, AllTheMass };

  /// If several modes have a fair share of the mass, the draws will be checked for having reached each.
  void note_landmarks() {
    std::vector<LocalNormal> major = modes_;
    std::erase_if(major, [&](const LocalNormal& site) { return !has_mass(site, major_mass_ratio); });
    for (const LocalNormal& site : major) {
      if (auto values = major.size() > 1 ? draw_at(warmup_.objective, site.x) : std::nullopt)
        warmup_.findings.landmarks.push_back(std::move(*values));
    }
  }

  /// Climbs from each start by gradients alone, for a coarse solver that is itself too costly to explore.
  void ascend_on_coarse(const Objective& pilot) {
    const Target target = training_.target();
    const std::unique_ptr<Objective> objective = pilot.of_function(target);
    for (const Point& start : warmup_.starts()) {
      const Lead top = ascend(target, start.unconstrained, search_.scales());
      if (top.value == -infinity || is_at_mode(top.x, top.value)) continue;
      LocalNormal site{top.x, top.value, CovarianceFactor(top.x.size())};
      for (std::size_t index = 0; index < top.x.size(); ++index)
        site.basis.stretch(index, search_.scales()[index]);
      for (int turn = 0; turn < 3 && !fit_curvature(*objective, site); ++turn) context_.monitor.poll();
      site.basis.make_triangular();
      if (has_mass(site)) modes_.push_back(std::move(site));
    }
  }

  void begin_on_coarse() {
    Result result;
    const Options options{
        .seed = context_.options.seed, .chains = context_.options.chains, .starts = context_.options.starts};
    const std::shared_ptr<const EmulatedDensity> coarse = training_.density();
    Warmup pilot({*coarse, options, context_.team, context_.monitor}, result);
    try {
      if (pilot.expected_seconds() < solves_for_coarse_search * base_.seconds) {
        modes_ = pilot.search(false).modes;
      } else {
        ascend_on_coarse(pilot.objective);
      }
    } catch (const Error& error) {
      // The coarse solver may have no finite start, and the fine one is then searched instead.
      if (error.kind() != ErrorKind::Evaluation || !is_model_fault(error)) throw;
    }
    for (const LocalNormal& mode : modes_) training_.add_mode(mode, std::nullopt);
  }

  double best_value() const {
    double best = training_.usual_value() + static_cast<double>(base_.x.size()) / 2;
    for (const LocalNormal& mode : modes_) best = std::max(best, mode.value);
    return best;
  }

  bool is_at_mode(std::span<const double> x, double value) const {
    return std::ranges::any_of(modes_, [&](const LocalNormal& mode) {
      return square_distance(x, mode) < static_cast<double>(x.size()) + 4 &&
             std::abs(value - mode.value) < typical_fall(x.size());
    });
  }

  bool has_mass(const LocalNormal& site, double ratio = min_mass_ratio) const {
    return std::ranges::none_of(
        modes_, [&](const LocalNormal& mode) { return log_mass(mode) + std::log(ratio) > log_mass(site); });
  }

  /// Returns the solves of each call that have been made so far.
  double solves_spent() const {
    return static_cast<double>(store_.size()) / static_cast<double>(base_.calls.size()) +
           warmup_.objective.spent() / warmup_.objective.cost();
  }

  /// Returns a mode that is new and has any mass to speak of. A search by differences of the log density
  /// gives up when `solves_spent` reaches the `limit`.
  std::optional<LinearMode> search_from(SolvedPoint start, bool is_trained, double limit = infinity) {
    if (start.value == -infinity || start.calls.size() != base_.calls.size()) return std::nullopt;
    const auto is_known = [&](const SolvedPoint& point) {
      return is_at_mode(point.x, point.value) || (is_trained && training_.knows(point));
    };
    const double best = best_value();
    std::optional<LinearMode> found;
    if (can_linearise_) {
      found = search_.run(std::move(start), best, is_known);
    } else {
      const auto is_over = [&](const LocalNormal& site) {
        return is_known({site.x, site.value}) || (solves_spent() > limit && site.value < best);
      };
      std::optional<Mode> mode =
          find_mode(warmup_.objective, {start.x, start.value, warmup_.candidates.spreads()}, is_over,
                    best - 2 * typical_fall(start.x.size()));
      if (mode && !mode->is_abandoned)
        found = {std::move(mode->site), std::vector<std::vector<Regression>>(map_.groups.size())};
    }
    if (!found || !has_mass(found->site) || is_known({found->site.x, found->site.value})) return std::nullopt;
    modes_.push_back(found->site);
    return found;
  }

  SolvedPoint solve_at(std::span<const double> x) {
    const std::vector<std::vector<double>> points(1, {x.begin(), x.end()});
    return std::move(store_.evaluate(points, base_.calls, map_.waits)[0]);
  }

  void add_mode(LinearMode mode) {
    Emulator guide{map_, std::move(mode.regressions)};
    for (CallGroup& group : guide.map.groups) group.coarse.reset();
    training_.add_mode(mode.site, std::move(guide));
  }

  void add_modes(std::vector<LinearMode> found) {
    std::ranges::stable_sort(found, std::greater{},
                             [](const LinearMode& mode) { return log_mass(mode.site); });
    for (LinearMode& mode : found) {
      if (has_mass(mode.site)) add_mode(std::move(mode));
    }
  }

  /// Returns x with each subject's own coordinates at their medians over the subjects that have as many.
  std::vector<double> with_subjects_alike(const std::vector<double>& x) const {
    const std::vector<std::vector<std::size_t>> own = map_.own_coordinates(x.size());
    std::vector<double> alike = x;
    for (const std::vector<std::size_t>& subject : own) {
      for (std::size_t place = 0; place < subject.size(); ++place) {
        std::vector<double> values;
        for (const std::vector<std::size_t>& other : own) {
          if (other.size() == subject.size()) values.push_back(x[other[place]]);
        }
        std::ranges::sort(values);
        alike[subject[place]] = values[values.size() / 2];
      }
    }
    return alike;
  }

  void begin_at_modes() {
    std::vector<std::vector<double>> others;
    for (const Point& start : warmup_.starts().subspan(1)) others.push_back(start.unconstrained);
    for (std::size_t index = 1; index <= prior_draws_to_try; ++index) {
      const std::span<const double> x = warmup_.candidates.from_pool(warmup_.candidates.pool_size() - index);
      others.emplace_back(x.begin(), x.end());
    }
    std::vector<LinearMode> found;
    const SolvedPoint best =
        std::ranges::max(store_.evaluate(others, base_.calls, map_.waits), {}, &SolvedPoint::value);
    for (const SolvedPoint& start :
         {best.value > base_.value ? best : base_, best.value > base_.value ? base_ : best}) {
      if (!can_linearise_ && !found.empty()) break;
      if (std::optional<LinearMode> mode = search_from(start, false)) found.push_back(std::move(*mode));
    }
    // Among many subjects, a search from a random start leaves a few in poor modes of their own.
    if (!modes_.empty()) {
      const std::vector<double> top = std::ranges::max(modes_, {}, log_mass).x;
      const std::vector<double> alike = with_subjects_alike(top);
      if (auto mode = alike != top ? search_from(solve_at(alike), false) : std::nullopt)
        found.push_back(std::move(*mode));
    }
    add_modes(std::move(found));
  }

  /// Follows the axes from a typical point: on the solvers where they read the coordinate, and else on the
  /// emulator.
  std::vector<Bump> look_outwards() {
    const std::vector<NutsWindow> windows =
        training_.walkers().advance(training_.target(), 20, context_.monitor);
    if (windows.empty()) return {};
    const Cloud cloud(windows[0]);
    std::vector<double> scales(cloud.dimension());
    for (std::size_t index = 0; index < scales.size(); ++index)
      scales[index] = cloud.conditional_spread(index);
    const std::vector<std::size_t> free = map_.free_coordinates(scales.size());
    Objective emulated({*training_.density(), context_.options, context_.team, context_.monitor});
    std::vector<Bump> bumps;
    for (Objective* objective : {&warmup_.objective, &emulated}) {
      std::vector<Line> lines =
          plan_lines(warmup_.candidates, scales, values_for_lines * (objective == &emulated ? 50 : 1));
      std::erase_if(lines, [&](const Line& line) {
        return std::ranges::binary_search(free, line.coordinate) != (objective == &emulated);
      });
      const Lead origin{cloud.draws()[0].x, lines.empty() ? -infinity : objective->at(cloud.draws()[0].x)};
      if (origin.value == -infinity) continue;
      Scan scan = scan_lines(*objective, warmup_.candidates, origin, lines, cloud.draws());
      warmup_.met_failure |= scan.met_failure;
      judge_rays(*objective, warmup_.candidates, origin, scan, warmup_.findings);
      std::ranges::move(scan.bumps, std::back_inserter(bumps));
    }
    return bumps;
  }

  /// The emulator knows only where it has been, so the solvers themselves are searched from elsewhere, unless
  /// they are noisy.
  Discovery explore(bool is_random) {
    const std::vector<Bump> bumps = look_outwards();
    if (is_random) return Discovery::Nothing;
    const double before = solves_spent();
    const double height = best_value();
    const double budget = solves_to_explore +
                          (can_linearise_ ? 0 : solves_for_coordinate * static_cast<double>(base_.x.size()));
    const double cost = usual_linearisations * static_cast<double>(search_.solves_for_step()) /
                        static_cast<double>(base_.calls.size());
    std::vector<LinearMode> found;
    for (std::size_t count = 0; count < max_later_searches; ++count) {
      const double limit = before + budget * (found.empty() ? 1 : 1.5);
      if (solves_spent() + cost > limit) break;
      const bool is_bump = count < std::min<std::size_t>(bumps.size(), 3);
      const std::span<const double> x =
          is_bump ? bumps[count].lead.x
                  : warmup_.candidates.from_pool(searches_++ % warmup_.candidates.pool_size());
      if (std::optional<LinearMode> mode = search_from(solve_at(x), true, limit))
        found.push_back(std::move(*mode));
    }
    if (found.empty()) return Discovery::Nothing;
    const bool has_moved = best_value() > height + 4 * typical_fall(base_.x.size());
    if (has_moved) {
      training_.forget_modes();
      warmup_.findings = {};
    }
    add_modes(std::move(found));
    return has_moved ? Discovery::AllTheMass : Discovery::MoreMass;
  }

  Warmup& warmup_;
  const RunContext& context_;
  SolveStore& store_;
  SolvedPoint base_;
  CallMap map_;
  Training training_;
  GaussNewton search_;
  bool can_linearise_ = true;
  std::size_t searches_ = 0;
  std::vector<LocalNormal> modes_;
};

}  // namespace

void start_kernel(Warmup& warmup, TunedEmulator tuned) {
  Emulator unwidened = tuned.density->emulator();
  unwidened.power = 1;
  offer_approximation(warmup,
                      std::make_shared<const EmulatedDensity>(warmup.context.density, std::move(unwidened),
                                                              tuned.density->rest()),
                      tuned.subchain, tuned.points, tuned.error);
  (tuned.has_blocks() ? start_block_kernel : start_joint_kernel)(warmup, std::move(tuned));
}

Learnt learn_emulator(Warmup& warmup, SolveStore& store, SolvedPoint base, CallMap map, double rest) {
  Learner learner(warmup, store, std::move(base), std::move(map), rest);
  const Learnt learnt{learner.run(), learner.error()};
  learnt.is_usable ? learner.start_sampling() : learner.hand_over();
  return learnt;
}

}  // namespace dampc::sampler
