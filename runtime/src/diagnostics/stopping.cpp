#include "diagnostics/stopping.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/vectors.hpp"
#include "dampc/summary.hpp"

namespace dampc::sampler {
namespace {

/// Fewer draws than this give an ESS that cannot be trusted.
constexpr std::int64_t min_draws = 100;
/// The number of draws that are made room for at first, under `Options::draws`.
constexpr std::int64_t first_batch_of_draws = 1 << 16;

/// Reading an entry costs a sort, so until the goal is near, the worst few stand for them all.
constexpr std::size_t read_if_slow = 32;
/// Each long row lies on a page of its own, so neighbouring entries are gathered in one pass.
constexpr std::size_t max_read_together = 16;

/// A healthy chain has a few draws for each effective draw. Before we give up, each chain has at least the
/// first count, and goes on towards the second for as long as that is cheap.
constexpr std::int64_t min_draws_to_give_up = 4000;
constexpr std::int64_t max_draws_to_wait = 30000;
constexpr double cheap_seconds = 10;
/// A run has stalled if this many times the draws has not doubled its attainment.
constexpr std::int64_t stall_span = 8;
/// A run that has this many draws for each effective draw that it wants may not outgrow the memory below.
constexpr double wasteful_draws = 100;
constexpr double max_wasteful_bytes = 1 << 28;

/// A magnitude above this, or below its reciprocal, is at the limits of floating point.
constexpr double min_extreme = 1e200;

ChainDraws view(const std::vector<std::vector<double>>& chains) { return {chains.begin(), chains.end()}; }

/// Returns whether the ranges of two chains are disjoint, but for their outer hundredths.
bool lie_apart(std::vector<std::vector<double>> chains) {
  double highest_floor = -infinity;
  double lowest_ceiling = infinity;
  for (std::vector<double>& draws : chains) {
    if (std::ranges::any_of(draws, [](double value) { return std::isnan(value); })) return false;
    const auto quantile = [&](std::ptrdiff_t rank) {
      std::ranges::nth_element(draws, draws.begin() + rank);
      return draws[rank];
    };
    const std::ptrdiff_t tail = std::ssize(draws) / 100;
    highest_floor = std::max(highest_floor, quantile(tail));
    lowest_ceiling = std::min(lowest_ceiling, quantile(std::ssize(draws) - 1 - tail));
  }
  return highest_floor > lowest_ceiling;
}

std::optional<std::string> divergences(const Health& health) {
  if (health.divergences == 0) return std::nullopt;
  return fmt::format(
      "{} of the steps diverged, so the draws may miss a part of the posterior that is too narrow or steep "
      "for NUTS; write hierarchical effects as a scale times standard normals, and avoid jumps in the "
      "density",
      health.divergences);
}

}  // namespace

StoppingRule::StoppingRule(const Density& density, const Options& options, Chains chains, Findings findings,
                           std::span<const std::size_t> held_columns, ForEach for_each)
    : density_(density),
      options_(options),
      chains_(chains),
      findings_(std::move(findings)),
      for_each_(std::move(for_each)),
      columns_(column_count(density.info().variables)),
      slots_(held_columns.empty() ? columns_ : held_columns.size()) {
  std::size_t column = 0;
  for (const Variable& variable : density.info().variables) {
    std::vector<bool> is_fixed(value_count(variable), !variable.is_parameter);
    for (const std::int64_t position : variable.fixed) is_fixed[position] = true;
    for (std::size_t position = 0; position < is_fixed.size(); ++position, ++column) {
      if (is_fixed[position]) continue;
      const auto slot =
          static_cast<std::size_t>(std::ranges::lower_bound(held_columns, column) - held_columns.begin());
      watched_.push_back({column, position, held_columns.empty() ? column : slot});
    }
  }
  // Scalars and first entries come first, as hyperparameters are most often the slowest.
  std::ranges::stable_sort(watched_, {}, &Watched::position);
  const double each = options.ess / options.chains;
  next_check_ =
      options.draws
          ? std::min(*options.draws, first_batch_of_draws)
          : std::max(min_draws, static_cast<std::int64_t>(std::min<double>(each, first_batch_of_draws)));
  expected_draws_ =
      options.draws ? static_cast<double>(*options.draws) : std::max<double>(5 * each, min_draws);
}

std::vector<std::vector<std::vector<double>>> StoppingRule::draws_of(std::span<const Watched> entries) const {
  std::vector<std::vector<std::vector<double>>> draws(entries.size());
  for (const auto& chain : chains_) {
    for (auto& chains : draws) chains.emplace_back(next_check_);
    for (std::size_t row = 0; row < static_cast<std::size_t>(next_check_); ++row) {
      const double* const values = &chain->kept().values[row * slots_];
      for (std::size_t entry = 0; entry < entries.size(); ++entry)
        draws[entry].back()[row] = values[entries[entry].slot];
    }
  }
  return draws;
}

std::vector<std::vector<double>> StoppingRule::draws_of(const Watched& watched) const {
  return std::move(draws_of(std::span(&watched, 1))[0]);
}

StoppingRule::Reading StoppingRule::read(const std::vector<std::vector<double>>& chains) const {
  const Convergence figures = convergence(view(chains));
  if (std::isnan(figures.ess_bulk) || std::isnan(figures.rhat)) return {.rhat = infinity};
  // The tails have no ESS when a twentieth of the draws round to a bound. The square of R-hat, less one,
  // falls in step with 1 / ESS.
  const double ess = std::fmin(figures.ess_bulk, figures.ess_tail);
  const double agreement =
      (max_good_rhat * max_good_rhat - 1) / std::max(figures.rhat * figures.rhat - 1, 1e-9);
  return {.ess = ess, .rhat = figures.rhat, .attainment = std::min(ess / options_.ess, agreement)};
}

StoppingRule::Reading StoppingRule::scan(std::size_t count) {
  std::vector<std::pair<Reading, Watched>> readings;
  Reading worst{.ess = infinity, .attainment = infinity};
  for (; readings.size() < watched_.size() && worst.attainment >= 1; count *= 2) {
    const std::size_t first = readings.size();
    readings.resize(std::min(first + count, watched_.size()));
    const std::span<Watched> entries = std::span(watched_).subspan(first, readings.size() - first);
    std::ranges::sort(entries, {}, &Watched::slot);
    const std::size_t together = std::clamp<std::size_t>(entries.size() / read_if_slow, 1, max_read_together);
    const auto values =
        static_cast<double>(next_check_ * options_.chains) * static_cast<double>(entries.size());
    for_each_((entries.size() + together - 1) / together, values * 300e-9, [&](std::size_t task) {
      std::size_t entry = task * together;
      for (const auto& chains :
           draws_of(entries.subspan(entry, std::min(together, entries.size() - entry)))) {
        readings[first + entry] = {read(chains), entries[entry]};
        ++entry;
      }
    });
    for (const auto& [reading, watched] : std::span(readings).subspan(first)) {
      worst = {std::min(worst.ess, reading.ess), std::max(worst.rhat, reading.rhat),
               std::min(worst.attainment, reading.attainment)};
    }
  }
  std::ranges::stable_sort(readings, {}, [](const auto& pair) { return pair.first.attainment; });
  std::ranges::transform(readings, watched_.begin(), [](const auto& pair) { return pair.second; });
  return worst;
}

std::optional<Decision> StoppingRule::check(const Health& health, Progress& progress) {
  const std::int64_t draws = next_check_;
  if (options_.draws) {
    if (draws == *options_.draws) {
      const std::optional<std::string> unmixed =
          options_.keeps_draws && findings_.improper.empty() ? unmixed_modes() : std::nullopt;
      return Decision{Ending::DrawsDone, unmixed.value_or(objection(health).value_or(Decision{}).warning)};
    }
    next_check_ = std::min(*options_.draws, 2 * draws);
    return std::nullopt;
  }
  if (watched_.empty() && draws >= drawn_before_) return Decision{Ending::Converged};

  const bool is_milestone = milestones_.empty() || draws >= 2 * milestones_.back().draws;
  const bool is_slow = static_cast<double>(draws * options_.chains) > 4 * options_.ess;
  const Reading reading = scan(!is_milestone ? 2 : is_slow ? read_if_slow : 4);
  progress.ess = reading.ess;
  progress.rhat = reading.rhat;

  const bool may_end = draws >= drawn_before_;
  if (reading.attainment >= 1) {
    if (!may_end) {
      next_check_ = drawn_before_;
      return std::nullopt;
    }
    return objection(health).value_or(Decision{Ending::Converged});
  }
  if (may_end && is_milestone && has_stalled(reading, health)) return give_up(health);
  if (is_milestone) milestones_.push_back({draws, reading.attainment});
  expected_draws_ = static_cast<double>(draws) / std::max(reading.attainment, 1e-3);
  // R-hat is noisy, so where it alone falls short, the next check comes soon.
  const double shortfall =
      std::max(options_.ess / std::max(reading.ess, 1e-3), std::sqrt(1 / reading.attainment));
  next_check_ = static_cast<std::int64_t>(
      std::ceil(static_cast<double>(draws) * std::clamp(0.95 * shortfall, 1.05, 2.0)));
  return std::nullopt;
}

std::optional<Decision> StoppingRule::objection(const Health& health) const {
  if (!findings_.improper.empty()) return Decision{Ending::GaveUp, findings_.improper};
  if (options_.keeps_draws) {
    if (const auto warning = runaway()) return Decision{Ending::GaveUp, *warning};
    if (const auto warning = abandoned_mode()) return Decision{Ending::UnmixedModes, *warning};
  }
  if (!findings_.cut_off.empty()) return Decision{Ending::MissingMass, findings_.cut_off};
  if (const auto warning = options_.keeps_draws ? missing_tail() : std::nullopt)
    return Decision{Ending::MissingMass, *warning};
  if (const auto warning = divergences(health)) return Decision{Ending::Diverged, *warning};
  return std::nullopt;
}

// Slow mixing alone is no sign of an improper posterior, so the advice claims only what is known.
Decision StoppingRule::give_up(const Health& health) const {
  if (!findings_.improper.empty()) return {Ending::GaveUp, findings_.improper};
  if (!findings_.cut_off.empty()) return {Ending::GaveUp, findings_.cut_off};
  if (const auto warning = runaway()) return {Ending::GaveUp, *warning};
  if (const auto warning = unmixed_modes()) return {Ending::UnmixedModes, *warning};
  const Watched& worst = watched_.front();
  const std::vector<Coordinate>& coordinates = density_.info().coordinates;
  const auto moves_it = std::ranges::find(coordinates, worst.column, &Coordinate::column);
  const PriorSampler* const prior = density_.prior();
  const bool lacks_prior =
      moves_it != coordinates.end() && (prior == nullptr || !prior->covers(moves_it - coordinates.begin()));
  return {Ending::GaveUp,
          fmt::format(
              "gave up after {} draws a chain, since the ESS of `{}` has stopped growing at {:.0f}; {}{}",
              next_check_, name_of(worst), read(draws_of(worst)).ess, health.advice,
              lacks_prior ? "; no prior was recognised for that parameter, so also check that the data or a "
                            "prior pin it down"
                          : "")};
}

std::string StoppingRule::name_of(const Watched& watched) const {
  return column_name(density_.info().variables, watched.column);
}

std::pair<double, double> StoppingRule::range_of(const Watched& watched) const {
  std::pair range{infinity, -infinity};
  for (const std::vector<double>& draws : draws_of(watched))
    range = {std::min(range.first, std::ranges::min(draws)), std::max(range.second, std::ranges::max(draws))};
  return range;
}

bool StoppingRule::has_stalled(const Reading& reading, const Health& health) const {
  const std::int64_t draws = next_check_;
  const double rows = static_cast<double>(draws) * options_.chains;
  const double bytes = rows * static_cast<double>((columns_ + 2) * sizeof(double));
  if (rows > wasteful_draws * options_.ess && 2 * bytes > max_wasteful_bytes) return true;

  // After a divergence, or with an improper posterior, no wait would end well.
  const bool is_hopeless = health.divergences > 0 || !findings_.improper.empty() ||
                           (health.is_saturated && health.cost > cheap_seconds / 10);
  if (is_hopeless && reading.ess < rows / wasteful_draws) return true;
  if (draws < min_draws_to_give_up) return false;
  if (draws < max_draws_to_wait && health.cost < cheap_seconds) return false;
  // The figures are noisy, and a chain that is nearly there may yet arrive.
  if (reading.attainment > 0.25 && rows < wasteful_draws * options_.ess) return false;
  // A chain that has just found a rare region loses most of its ESS for a while, so one bad look is not
  // enough.
  const double lately = std::max(reading.attainment, milestones_.empty() ? 0 : milestones_.back().attainment);
  const auto is_early = [&](const Milestone& milestone) { return milestone.draws * stall_span <= draws; };
  const auto early = std::find_if(milestones_.rbegin(), milestones_.rend(), is_early);
  return early != milestones_.rend() && lately <= 2 * early->attainment;
}

// Chains that are apart may only be slow or adrift. They are in modes if the search saw modes, or if each
// chain mixes well by itself.
std::optional<std::string> StoppingRule::unmixed_modes() const {
  if (next_check_ < min_draws) return std::nullopt;
  const auto mixes = [](const std::vector<double>& draws) { return convergence({draws}).ess_bulk > 50; };
  for (const Watched& watched : watched_) {
    const std::vector<std::vector<double>> chains = draws_of(watched);
    if (!lie_apart(chains) || (findings_.count < 2 && !std::ranges::all_of(chains, mixes))) continue;
    return fmt::format(
        "the chains sit in separate modes of `{}` and do not cross, so the draws do not give the modes "
        "their true weights; if the modes only swap labels or signs, order or bound the parameters",
        name_of(watched));
  }
  return std::nullopt;
}

// Chains that all left a mode in warm-up agree with one another, and are wrong.
std::optional<std::string> StoppingRule::abandoned_mode() const {
  if (next_check_ < min_draws || findings_.landmarks.empty()) return std::nullopt;
  if (findings_.may_have_more) {
    return fmt::format(
        "the search found {} separate modes and was still finding more, so the draws probably miss some; if "
        "the modes only swap labels or signs, order or bound the parameters",
        findings_.landmarks.size());
  }
  for (const Watched& watched : watched_) {
    const auto [lowest, highest] = range_of(watched);
    // A mode on a wall lies just outside the draws around it.
    const double margin = (highest - lowest) / 20;
    for (const std::vector<double>& landmark : findings_.landmarks) {
      const double value = landmark[watched.column];
      if (!(value < lowest - margin || value > highest + margin)) continue;
      return fmt::format(
          "the posterior has separate modes, and no draw comes near the one where `{}` is {:.4g}",
          name_of(watched), value);
    }
  }
  return std::nullopt;
}

std::optional<std::string> StoppingRule::missing_tail() const {
  for (const Tail& tail : findings_.tails) {
    const auto watched = std::ranges::find(watched_, tail.column, &Watched::column);
    if (next_check_ < min_draws || watched == watched_.end()) continue;
    const auto [lowest, highest] = range_of(*watched);
    if (tail.is_upper ? highest >= tail.value : lowest <= tail.value) continue;
    return fmt::format(
        "the posterior has a long tail where `{}` is {} {:.4g}, and no draw reaches it; if such values are "
        "absurd, give that parameter a prior that says so",
        name_of(*watched), tail.is_upper ? "above" : "below", tail.value);
  }
  return std::nullopt;
}

// Overflow is a wall like any other, and chains that an improper posterior has driven there can mix well.
std::optional<std::string> StoppingRule::runaway() const {
  // An exact zero is a common start. It is an underflow only in a chain that has gone far out.
  std::vector<bool> is_far_out;
  for (const auto& chain : chains_) {
    is_far_out.push_back(std::ranges::any_of(chain->point().unconstrained,
                                             [](double x) { return std::abs(x) > std::log(min_extreme); }));
  }
  for (const Watched& watched : watched_) {
    const std::vector<std::vector<double>> chains = draws_of(watched);
    for (std::size_t chain = 0; chain < chains.size(); ++chain) {
      const auto is_extreme = [&](double value) {
        if (value == 0) return static_cast<bool>(is_far_out[chain]);
        return std::abs(value) > min_extreme || std::abs(value) < 1 / min_extreme;
      };
      if (2 * std::ranges::count_if(chains[chain], is_extreme) <= next_check_) continue;
      return fmt::format("`{}` has run to the limits of floating point; the posterior is probably improper",
                         name_of(watched));
    }
  }
  return std::nullopt;
}

void StoppingRule::serialize(const Archive& archive) {
  std::vector<std::size_t> order(watched_.size());
  std::ranges::transform(watched_, order.begin(), &Watched::column);
  const std::int64_t first_check = next_check_;
  archive("next_check", next_check_, "expected_draws", expected_draws_, "drawn_before", drawn_before_,
          "order", order, "milestones", milestones_);
  if (!archive.is_reading()) return;
  const std::int64_t draws = (*std::ranges::max_element(chains_, {}, &Chain::draws))->draws() + 1;
  archive.require(
      next_check_ >= first_check && next_check_ <= std::max(first_check, 2 * draws) && drawn_before_ <= draws,
      "its stopping rule and its draws disagree");
  std::vector<std::size_t> ranks(columns_);
  for (std::size_t rank = 0; rank < order.size(); ++rank) {
    archive.require(order[rank] < columns_, "a column is unknown");
    ranks[order[rank]] = rank;
  }
  std::ranges::stable_sort(watched_, {}, [&](const Watched& watched) { return ranks[watched.column]; });
}

}  // namespace dampc::sampler
