#include "prefetch/cached_point.hpp"

#include <algorithm>

#include "record/hash.hpp"

namespace dampc::sampler {

void CachedPoint::take(const TermSchedule& schedule, Outcome outcome) {
  const std::size_t place = outcomes.size();
  double& value = terms[schedule.term(place)] = outcome.value;
  if (schedule.is_surrogate(place)) {
    settle_surrogate(outcome, value);
  } else {
    is_dead_end = classify(outcome) != Verdict::Open;
  }
  outcomes.push_back(std::move(outcome));
}

PointRef PointCache::propose(const Turn& turn, const Move& move, const Point& from) {
  proposal_.resize(density_.info().dimension);
  if (proposer_.rule().proposal_cost == 0 || proposer_.rule().levels > 0) {
    proposer_.propose(turn, move, from.unconstrained, proposal_);
  } else if (const auto known = proposals_.find({turn.step, from.unconstrained}); known != proposals_.end()) {
    proposal_ = known->second;
  } else {
    proposer_.propose(turn, move, from.unconstrained, proposal_);
    proposals_[{turn.step, from.unconstrained}] = proposal_;
  }
  auto entry = table_.find(record::bytes_of<double>(proposal_));
  if (entry == table_.end()) {
    const auto point = std::make_shared<CachedPoint>(CachedPoint{make_point(density_)});
    point->unconstrained = proposal_;
    density_.reset(*point);
    entry = table_.emplace(record::bytes_of<double>(point->unconstrained), point).first;
  }
  entry->second->step = std::max(entry->second->step, turn.step);
  return entry->second;
}

void PointCache::drop_before(std::int64_t step) {
  proposals_.erase(proposals_.begin(), proposals_.lower_bound({step, {}}));
  // A drop looks at every point, so it waits until there are enough new points to pay for that.
  if (table_.size() < size_after_drop_ + size_after_drop_ / 4) return;
  std::erase_if(table_, [step](const auto& entry) { return entry.second->step < step; });
  size_after_drop_ = table_.size();
}

}  // namespace dampc::sampler
