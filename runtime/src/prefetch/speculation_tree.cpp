#include "prefetch/speculation_tree.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace dampc::sampler {
namespace {

/// The number of rounds of likely work that are kept in view.
constexpr double rounds_in_view = 3;
/// The size that the graph is steered to.
constexpr double vertices_for_worker = 4;
constexpr double weight_beyond_limit = 0.5;

}  // namespace

SpeculationTree::SpeculationTree(const Density& density, TermSchedule& schedule, AcceptanceTest& test,
                                 Ledger& ledger)
    : rule_(ledger.rule),
      schedule_(schedule),
      test_(test),
      ledger_(ledger),
      chain_(ledger.chain),
      cache_(density, rule_, chain_.key()),
      current_(
          std::make_shared<CachedPoint>(CachedPoint{chain_.point(), std::vector<Outcome>(schedule.size())})),
      certain_(rule_, schedule, test, cache_) {
  CachedStep step;
  step.reset(rule_, chain_.key(), chain_.step(), current_);
  root_ = &*graph_.try_emplace(std::move(step)).first;
}

void SpeculationTree::commit(std::int64_t until, Workspace& workspace) {
  CachedStep step;
  StepRecord record;
  Point proposal;
  while (chain_.is_short_of(until)) {
    record.clear(rule_);
    step.reset(rule_, chain_.key(), chain_.step(), current_);
    for (step.begin(cache_.move(chain_.step()), cache_); step.is_open(); step.take(record, cache_)) {
      if (!step.check().evaluates) continue;
      const std::string printed = std::move(record.outcome.printed);
      record.outcome = step.to()->outcomes.at(schedule_.place_of(step.check().term));
      record.outcome.printed.insert(0, printed);
      schedule_.count_need(step.check().term);
    }
    if (step.is_accepted()) proposal = *(current_ = step.to());
    ledger_.commit(step, record, &proposal, workspace);
  }
  cache_.drop_before(chain_.step());
}

std::optional<bool> SpeculationTree::verdict(const CachedStep& step, Vertex* vertex) {
  if (!step.has_begun()) {
    const bool has_room = cache_.size() < horizon_.max_points || step.number() == chain_.step();
    if (step.number() < horizon_.step && has_room) return true;
    was_cut_short_ = true;
    return std::nullopt;
  }
  const std::optional<Trial> trial = test_.result(step);
  if (!trial) return std::nullopt;
  if (vertex != nullptr) test_.learn(step, std::exchange(vertex->estimates, {}), trial->tested_log_ratio);
  return trial->verdict == Verdict::Open || trial->verdict == Verdict::Accepted;
}

void SpeculationTree::move(CachedStep& step, bool passed) {
  if (!step.has_begun()) return step.begin(cache_.move(step.number()), cache_);
  step.assume(passed, cache_);
  if (!step.is_open())
    step.reset(rule_, chain_.key(), step.number() + 1, step.is_accepted() ? step.to() : step.from());
}

SpeculationTree::Entry* SpeculationTree::branch(Entry& entry, bool passed) {
  Entry*& next = entry.second.next[passed];
  if (next != nullptr) return next;
  CachedStep fork = entry.first;
  for (std::optional<bool> known = passed; known; known = verdict(fork, nullptr)) move(fork, *known);
  const auto [place, is_new] = graph_.try_emplace(std::move(fork));
  if (const CachedStep& step = place->first; is_new && step.has_begun())
    place->second.log_uniform =
        std::log(step.uniform(rule_.checks_of(test_.tests(step).second).front().stage));
  return next = &*place;
}

SpeculationTree::Entry* SpeculationTree::follow(Entry* entry) {
  while (const std::optional<bool> passed = verdict(entry->first, &entry->second))
    entry = branch(*entry, *passed);
  return entry;
}

double SpeculationTree::demand(const Entry& entry, double weight, std::vector<PointRef>& wanted) const {
  const auto& [step, vertex] = entry;
  const auto [begin, end] = test_.places(step);
  CachedPoint& point = *step.to();
  const std::size_t next = point.outcomes.size();
  if (next >= begin && next < end && !point.is_busy) {
    if (std::exchange(point.survey, surveys_) != surveys_) {
      point.demand = 0;
      wanted.push_back(step.to());
    }
    point.demand += vertex.chance * weight;
  }
  double seconds = 0;
  for (std::size_t place = std::max(begin, next); place < end; ++place) seconds += schedule_.cost(place);
  return vertex.chance * seconds;
}

// Every edge leads to a later entry. So one pass in order has summed a vertex's chance by the time it gets
// there, and a vertex that has none by then is on no path at all.
std::vector<PointRef> SpeculationTree::survey(const Horizon& horizon) {
  horizon_ = horizon;
  was_cut_short_ = false;
  ++surveys_;
  root_ = follow(root_);
  root_->second.chance = 1;
  std::vector<PointRef> wanted;
  double rounds = 0;
  for (auto entry = graph_.begin(); entry != graph_.end();) {
    auto& [step, vertex] = *entry;
    if (vertex.chance == 0) {
      entry = graph_.erase(entry);
      continue;
    }
    if (!step.has_begun() || certain_.covers(step)) {
      vertex.next = {};
    } else {
      const double weight = (step.number() < horizon.limit ? 1 : weight_beyond_limit) / (1 + rounds);
      rounds += demand(*entry, weight, wanted) / horizon.round_seconds;
      const double passes = test_.chance(step, vertex.log_uniform, vertex.estimates);
      for (const bool passed : {false, true}) {
        const double chance = vertex.chance * (passed ? passes : 1 - passes);
        Entry*& next = vertex.next[passed];
        // A path that has been looked at is kept a little longer, or the outermost would be made each time.
        const double slack = next != nullptr ? 2 : 1;
        if (chance * slack < min_chance_ || rounds > rounds_in_view * slack) {
          next = nullptr;
          continue;
        }
        next = follow(branch(*entry, passed));
        next->second.chance += chance;
      }
    }
    vertex.chance = 0;
    ++entry;
  }
  const double crowding = static_cast<double>(graph_.size()) / (vertices_for_worker * horizon.workers + 16);
  min_chance_ =
      std::clamp(min_chance_ * std::clamp(std::sqrt(crowding), 0.95, 1.2), 0.05 / horizon.workers, 0.4);
  if (cache_.size() < horizon.max_points || known_until() == chain_.step()) {
    const auto ahead = static_cast<std::int64_t>(rounds_in_view * horizon.round_steps);
    const std::int64_t end = known_until() + 1 + (cache_.size() < horizon.max_points ? ahead : 0);
    certain_.demand(known_until(), std::min(end, horizon.step), static_cast<std::size_t>(2 * horizon.workers),
                    wanted);
  }
  return wanted;
}

}  // namespace dampc::sampler
