#include "support/ode/events.hpp"

#include <utility>

namespace dampc::ode {
namespace {

constexpr double machine_epsilon = std::numeric_limits<double>::epsilon();
/// These bound the search of one step, since the rounding errors of a level look rough at any scale.
constexpr double shortest_share = 0x1p-30;
constexpr int max_roughness = 10'000;
/// A site is released after this many idle events, each within this share of the whole time from the last.
constexpr int max_idle_events = 20;
constexpr double idle_share = 1e-6;
/// This is how many tolerances a chattering state may stray from its threshold. An explicit step that
/// straddles a jump is accepted with an error of about this size.
constexpr double chatter_tolerances = 32;

}  // namespace

Events::Events(System& system, const Problem& problem)
    : system_(system),
      problem_(problem),
      sites_(system.traits().sites + 1),
      span_(problem.times.back() - problem.initial_time),
      stride_(1e-4 * span_),
      before_(system.size()),
      after_(system.size()),
      scratch_(system.size()) {}

bool Events::begin_piece(double time, const double* state) {
  if (!system_.lock(time, state, scratch_.data())) return false;
  watch(system_.modes(), 1);
  samples_[0] = modes_;
  return true;
}

void Events::watch(std::span<const double> modes, double widening) {
  modes_.assign(modes.begin(), modes.end());
  bands_.clear();
  for (std::size_t k = reading::first; k < modes.size(); k += reading::size) {
    const auto [low, high] = levels_with(kind_at(k), modes[k + reading::value]);
    const double slack = widening * sites_[site_index(k)].slack;
    bands_.push_back({low - slack, high + slack});
  }
}

void Events::read(double time, const double* state, Readings& readings) {
  if (!slide_) return system_.read(time, state, scratch_.data(), readings);
  readings.assign(1, reading::first);
  for (std::size_t side = 0; side < 2; ++side) {
    system_.lock(slide_->modes(side));
    system_.read(time, state, scratch_.data(), part_);
    readings[0] += part_[0] - reading::first;
    readings.insert(readings.end(), part_.begin() + reading::first, part_.end());
  }
  const bool is_sound = slide_->change(time, state, scratch_.data());
  if (!is_sound) system_.withdraw_failure();
  const auto site = static_cast<double>(system_.traits().sites * switch_kinds);
  for (const double speed : {direction_ * slide_->speed(0), -direction_ * slide_->speed(1)}) {
    readings.insert(readings.end(), {site, speed > 0 ? 1.0 : 0.0, is_sound ? speed : std::nan("")});
    readings[0] += reading::size;
  }
}

// The level must be strictly beyond the border, so that no piece begins where a formula may be 0 / 0.
bool Events::is_crossed(const Readings& readings, std::size_t position) const {
  return readings[position + reading::value] != modes_[position + reading::value] &&
         band_at(position).margin(readings[position + reading::level]) < 0;
}

// A branch that is no switch, such as one on `y == 0`, may lead to other switches than those that are locked.
std::size_t Events::end_of_match(const Readings& readings) const {
  const std::size_t end = std::min(modes_.size(), static_cast<std::size_t>(readings[0]));
  std::size_t k = reading::first;
  while (k < end && readings[k + reading::site] == modes_[k + reading::site]) k += reading::size;
  return k;
}

bool Events::is_past_event(const Readings& readings) const {
  const std::size_t end = end_of_match(readings);
  for (std::size_t k = reading::first; k < end; k += reading::size) {
    if (is_crossed(readings, k)) return true;
  }
  return end != modes_.size() || end != static_cast<std::size_t>(readings[0]);
}

// A level cannot leave its band and return between the samples if it bends little, compared either with its
// distance from the border or with its rise.
Events::Site* Events::unresolved_site() {
  for (std::size_t k = reading::first; k < samples_[0].size(); k += reading::size) {
    const auto level = [&](std::size_t sample) { return samples_[sample][k + reading::level]; };
    const std::array rises = {level(1) - level(0), level(2) - level(1), level(3) - level(2)};
    const double bend = std::max(std::abs(rises[1] - rises[0]), std::abs(rises[2] - rises[1]));
    if (!(2 * bend > std::min({std::abs(rises[0]), std::abs(rises[1]), std::abs(rises[2])}))) continue;
    Site& site = sites_[site_index(k)];
    for (std::size_t sample = 0; sample < samples_.size() && site.roughness < max_roughness; ++sample) {
      if (bend > band_at(k).margin(level(sample))) return &site;
    }
  }
  return nullptr;
}

// The search has its own stride, because a state at rest allows steps of any length.
double Events::find(double from, double to, const Interpolant& states_at) {
  const double shortest =
      std::max(shortest_share * (to - from), 64 * machine_epsilon * std::max(std::abs(from), std::abs(to)));
  for (Site& site : sites_) {
    if (site.roughness < max_roughness) site.roughness = 0;
  }
  while (from < to) {
    const double end = std::min(to, from + std::max(stride_, shortest));
    const double length = end - from;
    const std::array times = {from, from + length / 3, end - length / 3, end};
    for (std::size_t k = 1; k < times.size(); ++k) read(times[k], states_at(times[k]), samples_[k]);
    if (Site* site = length > 2 * shortest ? unresolved_site() : nullptr) {
      site->roughness += length < 1000 * shortest ? 20 : 1;
      stride_ = length / 2;
      continue;
    }
    stride_ = std::max(stride_, 2 * length);
    for (std::size_t k = 1; k < times.size(); ++k) {
      std::swap(samples_[1], samples_[k]);
      if (is_past_event(samples_[1])) return locate(times[k - 1], times[k], states_at);
      std::swap(samples_[0], samples_[1]);
    }
    from = end;
  }
  return infinity;
}

// The Illinois variant of regula falsi, on whichever level is first to reach its border.
double Events::locate(double early, double late, const Interpolant& states_at) {
  const double least = std::max(1e-3 * machine_epsilon * (late - early), std::numeric_limits<double>::min());
  const auto resolution = [&] {
    return std::max(least, machine_epsilon * std::max(std::abs(early), std::abs(late)));
  };
  std::array weights = {1.0, 1.0};
  std::size_t last_moved = 2;
  // A guess keeps a growing distance from the ends, in case a level is flat within its rounding.
  for (double distance = 1; late - early > 4 * resolution(); distance *= 2) {
    double share = infinity;
    for (std::size_t k = reading::first; k < samples_[0].size(); k += reading::size) {
      if (!is_crossed(samples_[1], k)) continue;
      const double beyond = samples_[1][k + reading::level];
      const double border = beyond < band_at(k).low ? band_at(k).low : band_at(k).high;
      const double within = weights[0] * std::abs(samples_[0][k + reading::level] - border);
      share = std::min(share, within / (within + weights[1] * std::abs(beyond - border)));
    }
    const double width = late - early;
    const double gap = std::min(distance * resolution(), width / 2);
    const double time = early + std::clamp(share <= 1 ? share * width : width / 2, gap, width - gap);
    read(time, states_at(time), samples_[2]);
    const std::size_t moved = is_past_event(samples_[2]) ? 1 : 0;
    (moved == 1 ? late : early) = time;
    std::swap(samples_[moved], samples_[2]);
    weights[moved] = 1;
    if (std::exchange(last_moved, moved) == moved) weights[1 - moved] /= 2;
  }
  early_time_ = early;
  const double* state = states_at(early);
  early_state_.assign(state, state + system_.size());
  return late;
}

bool Events::cross(double time, double* whole) {
  const bool has_slid = slide_.has_value();
  // Both rates are taken at one point if they can be, so that they are equal where the switch is only a kink.
  const bool has_rates = has_slid ? end_slide(time, whole)
                                  : system_.is_finite_in_modes(modes_.size(), time, whole, before_.data()) ||
                                        system_.change(early_time_, early_state_.data(), before_.data());
  if (!has_rates) return false;
  std::size_t chattering = 0;
  if (system_.is_finite_in_modes(0, time, whole, after_.data())) {
    if (system_.columns() > 0 && !jump(time, whole, has_slid)) return false;
    chattering = damp_chatter(time, whole);
  }
  if (chattering == 0 || has_slid) return begin_piece(time, whole);
  const Readings old_modes = modes_;
  direction_ = samples_[1][chattering + reading::level] > band_at(chattering).high ? 1 : -1;
  if (!begin_piece(time, whole)) return false;
  try_slide(time, whole, old_modes, chattering);
  return true;
}

void Events::try_slide(double time, const double* state, const Readings& old_modes, std::size_t position) {
  if (position >= modes_.size() || modes_[position + reading::site] != old_modes[position + reading::site])
    return;
  const Readings new_modes = modes_;
  slide_.emplace(system_, problem_, std::array{old_modes, new_modes}, position);
  read(time, state, samples_[1]);
  Readings both = old_modes;
  both.insert(both.end(), new_modes.begin() + reading::first, new_modes.end());
  const double site = samples_[1][both.size() + reading::site];
  both.insert(both.end(), {site, 1, 0, site, 1, 0});
  // The state may be at the very edge of its slack.
  watch(both, 2);
  if (direction_ * slide_->speed(0) > 0 && direction_ * slide_->speed(1) < 0 && !is_past_event(samples_[1])) {
    std::swap(samples_[0], samples_[1]);
    system_.follow(&*slide_);
    return;
  }
  slide_.reset();
  system_.lock(new_modes);
  watch(new_modes, 1);
}

// It leaves the modes and readings of a side in which a switch has changed, if there is one.
bool Events::end_slide(double time, const double* state) {
  if (!system_.change(time, state, before_.data())) return false;
  for (std::size_t side = 0; side < 2; ++side) {
    system_.lock(slide_->modes(side));
    watch(slide_->modes(side), 2);
    system_.read(time, state, scratch_.data(), samples_[1]);
    if (is_past_event(samples_[1])) break;
  }
  system_.follow(nullptr);
  slide_.reset();
  return true;
}

// If an input p delays an event by dt/dp = -(dg/dp) / (dg/dt), where g is the level, then its column gains
// (f before - f after) dt/dp. Of switches that change together, each accounts for its own part of the
// difference. They are released from the last to the first, since one may decide which others are met.
bool Events::jump(double time, double* whole, bool has_slid) {
  const Readings& readings = samples_[1];
  std::vector<std::size_t> changed;
  for (std::size_t k = reading::first, end = end_of_match(readings); k < end; k += reading::size) {
    const bool differs = readings[k + reading::value] != modes_[k + reading::value];
    if (has_slid ? is_crossed(readings, k) : differs && !std::isnan(readings[k + reading::level]))
      changed.push_back(k);
  }
  const std::size_t size = system_.size();
  const std::vector<double> columns(whole + size, whole + system_.whole_size());
  std::vector<double> old_rates = before_;
  std::vector<double> new_rates(size);
  for (; !changed.empty(); changed.pop_back()) {
    if (changed.size() == 1) {
      new_rates = after_;
    } else if (!system_.is_finite_in_modes(changed.back(), time, whole, new_rates.data())) {
      continue;
    }
    if (new_rates == old_rates) continue;
    if (!system_.differentiate_level(changed.back(), early_time_, early_state_.data(), scratch_.data()))
      return false;
    // If the new rates lead back, a slide begins, which takes only a share of the difference. A level that
    // has only drifted in a slide is treated alike.
    double speed = system_.derivative_in_time(before_.data());
    const double next = system_.derivative_in_time(after_.data());
    if (speed * next < 0 || (has_slid && std::abs(speed) < 1e-3 * std::abs(next))) speed -= next;
    for (std::size_t j = 0; j < system_.columns() && speed != 0; ++j) {
      const double delay = -system_.derivative_in_column(j, &columns[j * size]) / speed;
      for (std::size_t i = 0; i < size; ++i)
        whole[(j + 1) * size + i] += (old_rates[i] - new_rates[i]) * delay;
    }
    std::swap(old_rates, new_rates);
  }
  return true;
}

// A state that both sides push towards a threshold would cross it without end. So a switch that changes again
// before the state has moved gets some slack, which never exceeds what the state's tolerance makes of its
// level. A switch on the time alone therefore gets none. The result is the position of the first that got
// some, or 0.
//
// The tests in an iteration that has converged change with each rounding error, and to no effect. Their sites
// are released.
std::size_t Events::damp_chatter(double time, const double* state) {
  const std::size_t size = system_.size();
  // The time in which the rates, or their difference, move a state by its allowance.
  double brief = infinity;
  bool is_idle = true;
  for (std::size_t i = 0; i < size; ++i) {
    const double rate = std::max(std::abs(after_[i] - before_[i]), std::abs(after_[i]) / 4);
    const double allowance = chatter_tolerances * problem_.tolerance_at(state[i]);
    brief = std::min(brief, allowance / rate);
    is_idle = is_idle && std::abs(after_[i] - before_[i]) * span_ < allowance;
    // The shifts are uneven, so that they do not cancel in a difference of states.
    early_state_[i] = state[i] + allowance / std::sqrt(static_cast<double>(1 + i % 7));
  }
  samples_[2].clear();
  std::size_t chattering = 0;
  const std::size_t end = end_of_match(samples_[1]);
  const bool has_diverged = end != samples_[1].size() || end != static_cast<std::size_t>(samples_[1][0]);
  for (std::size_t k = reading::first; k < end; k += reading::size) {
    // Where other switches were met, the last common one stands for the branch that led to them.
    const bool has_changed = is_crossed(samples_[1], k) || (has_diverged && k + reading::size == end);
    Site& site = sites_[site_index(k)];
    if (!has_changed || site.last_event == time) continue;
    const double gap = time - std::exchange(site.last_event, time);
    const bool is_futile = is_idle && gap < idle_share * span_ && kind_at(k) == SwitchKind::Comparison;
    site.idle_events = is_futile ? site.idle_events + 1 : 0;
    if (site.idle_events > max_idle_events) system_.release(site_index(k));
    if (site.idle_events > 0) continue;
    if (gap > 16 * brief) site.slack = 0;
    if (!(gap < brief)) continue;
    if (samples_[2].empty()) system_.read(time, early_state_.data(), scratch_.data(), samples_[2]);
    const double most = std::abs(samples_[2][k + reading::level] - samples_[1][k + reading::level]);
    if (std::isfinite(most)) site.slack = std::clamp(2 * site.slack, most / 1024, most);
    if (chattering == 0 && site.slack > 0 && !is_idle) chattering = k;
  }
  return chattering;
}

}  // namespace dampc::ode
