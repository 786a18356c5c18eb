#include "flow/futures.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace dampc::sampler {
namespace {

/// How many rounds of likely work are kept in view.
constexpr double rounds_in_view = 3;
/// The size that the graph is steered to.
constexpr double junctions_for_worker = 4;
constexpr double weight_beyond_limit = 0.5;

}  // namespace

Futures::Futures(const Density& density, Course& course, const Agenda& agenda, Examiner& examiner,
                 Chain& chain)
    : agenda_(agenda),
      examiner_(examiner),
      chain_(chain),
      itinerary_(density, course, chain.key()),
      vanguard_(course, agenda, examiner, itinerary_, chain.step()),
      root_(&*graph_.try_emplace(itinerary_.begin(chain.step(), chain.point(), agenda)).first),
      seen_step_(chain.step()),
      seen_position_(chain.point().unconstrained) {}

void Futures::note_progress() {
  seen_step_ = chain_.step();
  seen_position_ = chain_.point().unconstrained;
  itinerary_.drop_before(seen_step_);
}

bool Futures::is_in_step() const {
  const std::vector<double>& position = chain_.point().unconstrained;
  if (chain_.step() != seen_step_ || position != seen_position_) return false;
  return chain_.step() < known_until() || position == root_->first.stations.back()->point.unconstrained;
}

std::optional<bool> Futures::verdict(const Cursor& cursor, Junction* junction) {
  if (cursor.test == Cursor::before_step) {
    const bool has_room = stations().size() < horizon_.most_stations || cursor.step == chain_.step();
    if (cursor.step < horizon_.step && has_room) return true;
    was_cut_short_ = true;
    return std::nullopt;
  }
  const Question question = itinerary_.question(cursor);
  const std::optional<double> log_ratio = examiner_.log_ratio(question);
  if (!log_ratio) return std::nullopt;
  if (junction != nullptr) examiner_.learn(question, std::exchange(junction->hunches, {}), *log_ratio);
  return *log_ratio >= 0 || itinerary_.log_uniform(cursor) < *log_ratio;
}

Futures::Entry* Futures::branch(Entry& entry, bool passed) {
  Entry*& next = entry.second.next[passed];
  if (next != nullptr) return next;
  Cursor cursor = entry.first;
  for (std::optional<bool> known = passed; known; known = verdict(cursor, nullptr))
    itinerary_.move(cursor, *known);
  const auto [place, is_new] = graph_.try_emplace(std::move(cursor));
  if (is_new && place->first.test != Cursor::before_step)
    place->second.log_uniform = itinerary_.log_uniform(place->first);
  return next = &*place;
}

Futures::Entry* Futures::follow(Entry* entry) {
  while (const std::optional<bool> passed = verdict(entry->first, &entry->second))
    entry = branch(*entry, *passed);
  return entry;
}

double Futures::demand(const Entry& entry, double weight, std::vector<StationRef>& wanted) const {
  const auto& [cursor, junction] = entry;
  const Question question = itinerary_.question(cursor);
  const auto [begin, end] = examiner_.places(question);
  Station& station = *question.to;
  const std::size_t next = station.outcomes.size();
  if (next >= begin && next < end && !station.is_busy) {
    if (std::exchange(station.survey, surveys_) != surveys_) {
      station.demand = 0;
      wanted.push_back(*std::ranges::find(cursor.stations, &station, &StationRef::get));
    }
    station.demand += junction.chance * weight;
  }
  double seconds = 0;
  for (std::size_t place = std::max(begin, next); place < end; ++place) seconds += agenda_.cost(place);
  return junction.chance * seconds;
}

// Every way leads to a later entry. So one pass in order has summed a junction's chance by the time it gets
// there, and one that has none by then is on no way at all.
std::vector<StationRef> Futures::survey(const Horizon& horizon) {
  horizon_ = horizon;
  was_cut_short_ = false;
  ++surveys_;
  root_ = follow(root_);
  root_->second.chance = 1;
  std::vector<StationRef> wanted;
  double rounds = 0;
  for (auto entry = graph_.begin(); entry != graph_.end();) {
    auto& [cursor, junction] = *entry;
    if (junction.chance == 0) {
      entry = graph_.erase(entry);
      continue;
    }
    if (cursor.test == Cursor::before_step || vanguard_.covers(itinerary_.question(cursor))) {
      junction.next = {};
    } else {
      const double weight = (cursor.step < horizon.limit ? 1 : weight_beyond_limit) / (1 + rounds);
      rounds += demand(*entry, weight, wanted) / horizon.round_seconds;
      const double passes =
          examiner_.chance(itinerary_.question(cursor), junction.log_uniform, junction.hunches);
      for (const bool passed : {false, true}) {
        const double chance = junction.chance * (passed ? passes : 1 - passes);
        Entry*& next = junction.next[passed];
        // A way that has been looked at is kept a little longer, or those at the edge would be made each
        // time.
        const double slack = next != nullptr ? 2 : 1;
        if (chance * slack < least_chance_ || rounds > rounds_in_view * slack) {
          next = nullptr;
          continue;
        }
        next = follow(branch(*entry, passed));
        next->second.chance += chance;
      }
    }
    junction.chance = 0;
    ++entry;
  }
  const double crowding = static_cast<double>(graph_.size()) / (junctions_for_worker * horizon.workers + 16);
  least_chance_ =
      std::clamp(least_chance_ * std::clamp(std::sqrt(crowding), 0.95, 1.2), 0.05 / horizon.workers, 0.4);
  if (stations().size() < horizon.most_stations || known_until() == chain_.step()) {
    const auto ahead = static_cast<std::int64_t>(rounds_in_view * horizon.round_steps);
    const std::int64_t end = known_until() + 1 + (stations().size() < horizon.most_stations ? ahead : 0);
    vanguard_.demand(known_until(), std::min(end, horizon.step),
                     static_cast<std::size_t>(2 * horizon.workers), wanted);
  }
  return wanted;
}

}  // namespace dampc::sampler
