#include "flow/vanguard.hpp"

#include <algorithm>

namespace dampc::sampler {

Vanguard::Vanguard(const Course& course, const Agenda& agenda, Examiner& examiner, Itinerary& itinerary,
                   std::int64_t step)
    : agenda_(agenda), examiner_(examiner), itinerary_(itinerary), step_(step) {
  // An exact draw is a subchain of one step that always passes, so the level above it meets every proposal.
  if (course.draws_exactly && course.levels > 1 && course.tests[1].level == 1) tests_ = 2;
}

bool Vanguard::is_done(Station& station) {
  const std::size_t end = agenda_.begin(tests_);
  examiner_.catch_up(station, end);
  const std::size_t done = station.outcomes.size();
  return done >= end || (done > 0 && station.point.terms[agenda_.term(done - 1)] == -infinity);
}

bool Vanguard::extend(std::int64_t end) {
  if (step_ >= end) return false;
  for (StationRef& station : itinerary_.certain_proposals(step_++)) {
    if (!is_done(*station)) open_.push_back(std::move(station));
  }
  return true;
}

void Vanguard::demand(std::int64_t begin, std::int64_t end, std::size_t count,
                      std::vector<StationRef>& wanted) {
  if (tests_ == 0) return;
  step_ = std::max(step_, begin);
  std::erase_if(open_, [&](const StationRef& station) { return is_done(*station); });
  for (std::size_t index = 0, taken = 0; taken < count; ++index) {
    while (index == open_.size()) {
      if (!extend(end)) return;
    }
    Station& station = *open_[index];
    if (station.is_busy) continue;
    station.demand = 1 - 0.1 * static_cast<double>(taken++) / static_cast<double>(count);
    wanted.push_back(open_[index]);
  }
}

}  // namespace dampc::sampler
