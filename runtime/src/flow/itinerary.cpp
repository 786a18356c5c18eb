#include "flow/itinerary.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {

Cursor Itinerary::begin(std::int64_t step, const Point& point, const Agenda& agenda) {
  const auto station =
      std::make_shared<Station>(Station{.point = point,
                                        .outcomes = std::vector<Outcome>(agenda.size()),
                                        .log_proposal = course_.log_proposal(point.unconstrained)});
  return {.step = step, .stations = std::vector(course_.levels + 2, station)};
}

const Outline& Itinerary::outline(std::int64_t step) {
  const auto [entry, is_new] = outlines_.try_emplace(step);
  if (is_new) entry->second = course_.outline(key_, step);
  return entry->second;
}

void Itinerary::drop_before(std::int64_t step) {
  stations_.drop_before(step);
  outlines_.erase(outlines_.begin(), outlines_.lower_bound(step));
}

StationRef Itinerary::proposal(const Turn& turn, std::span<const double> from) {
  proposal_.resize(density_.info().dimension);
  course_.propose(turn, outline(turn.step), from, proposal_);
  StationRef station = stations_.find(proposal_);
  if (!station) {
    station = std::make_shared<Station>(
        Station{.point = make_point(density_), .log_proposal = course_.log_proposal(proposal_)});
    station->point.unconstrained = proposal_;
    density_.reset(station->point);
    stations_.add(station);
  }
  station->step = std::max(station->step, turn.step);
  return station;
}

std::vector<StationRef> Itinerary::certain_proposals(std::int64_t step) {
  std::vector<StationRef> found;
  const Outline& plan = outline(step);
  for (std::int64_t substep = 0; !plan.bypasses && substep < plan.periods.back(); ++substep)
    found.push_back(proposal({key_, step, substep}, {}));
  return found;
}

void Itinerary::propose(Cursor& cursor) {
  const bool bypasses = outline(cursor.step).bypasses;
  cursor.test = bypasses ? static_cast<int>(course_.tests.size()) : 0;
  cursor.stations[bypasses ? course_.levels : 0] =
      proposal({key_, cursor.step, cursor.substep}, cursor.stations[1]->point.unconstrained);
}

void Itinerary::move(Cursor& cursor, bool passed) {
  if (cursor.test == Cursor::before_step) return propose(cursor);
  const auto test = static_cast<std::size_t>(cursor.test);
  const std::size_t level = test < course_.tests.size() ? course_.tests[test].level : course_.levels;
  if (passed && test + 1 < course_.tests.size() && course_.tests[test + 1].level == level) {
    ++cursor.test;
  } else {
    end_level(cursor, level, passed);
  }
}

void Itinerary::end_level(Cursor& cursor, std::size_t level, bool moved) {
  std::vector<StationRef>& stations = cursor.stations;
  for (;; ++level, moved = false) {
    const StationRef here = stations[moved ? level : level + 1];
    std::fill_n(stations.begin(), level + 2, here);
    if (level == course_.levels) break;
    if ((cursor.substep + 1) % outline(cursor.step).periods[level] != 0) {
      ++cursor.substep;
      return propose(cursor);
    }
    // A subchain that has not moved is rejected with no test.
    if (here == stations[level + 2]) continue;
    const auto next = std::ranges::find(course_.tests, level + 1, &Course::Test::level);
    cursor.test = static_cast<int>(next - course_.tests.begin());
    return;
  }
  ++cursor.step;
  cursor.substep = 0;
  cursor.test = Cursor::before_step;
}

Question Itinerary::question(const Cursor& cursor) const {
  const auto test = static_cast<std::size_t>(cursor.test);
  const std::size_t level = course_.tests[std::min(test, course_.tests.size() - 1)].level;
  return {.test = test, .from = cursor.stations[level + 1].get(), .to = cursor.stations[level].get()};
}

double Itinerary::log_uniform(const Cursor& cursor) const {
  const Course::Test& test = course_.tests[std::min<std::size_t>(cursor.test, course_.tests.size() - 1)];
  return std::log(course_.uniform({key_, cursor.step, cursor.substep}, test));
}

}  // namespace dampc::sampler
