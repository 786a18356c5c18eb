#include "flow/flow.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dampc::sampler {
namespace {

constexpr double most_station_bytes = 256 << 20;
/// A cheap evaluation is worth more than its chance, as it shows early which costly ones to start. Its bid is
/// raised by this power of how much cheaper it is.
constexpr double cheapness_power = 0.25;
/// Errands that are so many times cheaper than the costliest may queue, so that a worker need not wait for
/// this thread after each.
constexpr double cheapness_to_queue = 8;
constexpr std::size_t errands_for_worker = 4;
/// A costly one that is all but sure to be needed may queue behind those, as their workers are soon free.
constexpr double demand_to_queue = 0.9;
constexpr double longest_wait = 0.05;

}  // namespace

Flow::Flow(const Setting& setting, const Density& density, Chains chains, CourseMaker make_course)
    : setting_(setting),
      density_(density),
      chains_(chains),
      make_course_(std::move(make_course)),
      agenda_(density.info()),
      examiner_(density, agenda_),
      recall_(density, agenda_),
      lanes_(chains.size()),
      crew_(density, setting.team.size()) {}

void Flow::drive(const Shift& shift, const Replay& replay) {
  if (!course_) {
    course_ = make_course_();
    agenda_.follow(*course_);
    examiner_.follow(*course_);
  }
  const double start = now();
  const auto is_short = [&](const auto& chain) { return chain->is_short_of(shift.limit); };
  for (Lane& lane : lanes_) lane.has_news = true;
  for (double wait = 0;; wait = std::min(longest_wait, shift.deadline - now())) {
    collect(std::ranges::any_of(lanes_, &Lane::has_news) ? 0 : wait);
    // The workers come first, and all else is done while they work.
    survey(shift.limit);
    dispatch();
    commit(shift.limit, replay);
    examiner_.refresh();
    if (std::ranges::none_of(chains_, is_short)) {
      if (!is_sampling_) stop();
      break;
    }
    if (now() >= shift.deadline || setting_.monitor.expired()) break;
  }
  rounds_ += (now() - start) / agenda_.greatest_cost() * static_cast<double>(chains_.size());
}

Horizon Flow::horizon(const Chain& chain, std::int64_t limit) const {
  const ModelInfo& info = density_.info();
  const auto workers = static_cast<double>(crew_.size());
  const auto chains = static_cast<double>(chains_.size());
  const double share = std::min(workers, 2 * workers / chains + 1);
  const double round_seconds = share * agenda_.greatest_cost();
  const double steps_in_round = round_seconds * (steps_ + 1) / (worker_seconds_ + agenda_.greatest_cost());
  const auto steps = [&](double rounds) {
    return static_cast<std::int64_t>(std::min(rounds * steps_in_round, 1e5));
  };
  const auto station_bytes =
      static_cast<double>(sizeof(Station) + sizeof(double) * (info.dimension + info.cache_size) +
                          sizeof(Outcome) * info.terms.size());
  return {.step = std::min(chain.step() + 256 + steps(16), limit + (is_sampling_ ? steps(2) : 0)),
          .limit = limit,
          .round_seconds = round_seconds,
          .round_steps = std::min(steps_in_round, 1e5),
          .workers = share,
          .most_stations = static_cast<std::size_t>(most_station_bytes / station_bytes / chains + 2 * share)};
}

void Flow::survey(std::int64_t limit) {
  for (std::size_t index = 0; index < lanes_.size(); ++index) {
    Lane& lane = lanes_[index];
    Chain& chain = *chains_[index];
    if (!std::exchange(lane.has_news, false)) continue;
    lane.wanted.clear();
    if (chain.failure()) continue;
    if (!lane.futures || !lane.futures->is_in_step())
      lane.futures.emplace(density_, *course_, agenda_, examiner_, chain);
    lane.wanted = lane.futures->survey(horizon(chain, limit));
  }
}

void Flow::dispatch() {
  struct Bid {
    double worth;
    std::size_t chain;
    const StationRef* station;
  };
  std::vector<Bid> bids;
  const double greatest = agenda_.greatest_cost();
  const std::int64_t last_step = (*std::ranges::min_element(chains_, {}, &Chain::step))->step();
  for (std::size_t index = 0; index < lanes_.size(); ++index) {
    // The run is only as far as its last chain.
    const double weight = chains_[index]->step() > last_step ? 0.9 : 1;
    for (const StationRef& station : lanes_[index].wanted) {
      if (station->is_busy || station->is_dead_end || station->outcomes.size() == agenda_.size()) continue;
      const double cheapness = greatest / std::max(agenda_.cost(station->outcomes.size()), 1e-9);
      bids.push_back({weight * station->demand * std::pow(cheapness, cheapness_power), index, &station});
    }
  }
  const auto most =
      static_cast<std::ptrdiff_t>(std::min(errands_for_worker * crew_.size() - crew_.pending(), bids.size()));
  std::ranges::partial_sort(bids, bids.begin() + most, std::greater{}, &Bid::worth);
  for (const Bid& bid : std::span(bids).first(most)) {
    const StationRef& station = *bid.station;
    const bool is_cheap = agenda_.cost(station->outcomes.size()) <= greatest / cheapness_to_queue;
    const std::size_t rivals = station->demand >= demand_to_queue ? crew_.costly_pending() : crew_.pending();
    if (!is_cheap && rivals >= crew_.size()) return;
    crew_.send({.chain = bid.chain,
                .station = station,
                .point = station->point,
                .term = agenda_.term(station->outcomes.size()),
                .is_costly = !is_cheap});
    station->is_busy = true;
  }
}

void Flow::commit(std::int64_t limit, const Replay& replay) {
  for (std::size_t index = 0; index < lanes_.size(); ++index) {
    Lane& lane = lanes_[index];
    const Chain& chain = *chains_[index];
    if (!lane.futures) continue;
    const std::int64_t before = chain.step();
    const std::int64_t until = std::min(limit, lane.futures->known_until());
    if (!chain.is_short_of(until)) continue;
    recall_.use(lane.futures->stations());
    replay(index, until);
    steps_ += static_cast<double>(chain.step() - before);
    lane.futures->note_progress();
    lane.has_news = lane.futures->was_cut_short() || !lane.futures->is_in_step() || chain.failure();
  }
}

void Flow::collect(double seconds) {
  std::exception_ptr failure;
  for (Errand& errand : crew_.collect(seconds)) {
    errand.station->is_busy = false;
    lanes_[errand.chain].has_news = true;
    if (errand.failure) {
      if (!failure) failure = errand.failure;
      continue;
    }
    agenda_.charge(errand.term, errand.seconds);
    worker_seconds_ += errand.seconds;
    errand.station->point.cache = std::move(errand.point.cache);
    errand.station->take(agenda_, std::move(errand.outcome));
  }
  if (failure) std::rethrow_exception(failure);
}

void Flow::stop() {
  while (crew_.pending() > 0) collect(longest_wait);
  for (Lane& lane : lanes_) {
    lane.futures.reset();
    lane.wanted.clear();
  }
  course_.reset();
}

void Flow::begin_sampling() {
  is_sampling_ = true;
  agenda_.reset_usage();
  rounds_ = 0;
}

std::int64_t Flow::take_rounds() {
  const double whole = std::floor(rounds_);
  rounds_ -= whole;
  return static_cast<std::int64_t>(whole);
}

}  // namespace dampc::sampler
