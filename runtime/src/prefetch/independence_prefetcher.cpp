#include "prefetch/independence_prefetcher.hpp"

#include <algorithm>

namespace dampc::sampler {

bool IndependencePrefetcher::is_done(CachedPoint& point) {
  const std::size_t end = schedule_.begin(tests_);
  test_.catch_up(point, end);
  const std::size_t done = point.outcomes.size();
  return done >= end || (done > 0 && point.terms[schedule_.term(done - 1)] == -infinity);
}

bool IndependencePrefetcher::extend(std::int64_t end) {
  if (step_ >= end) return false;
  const Move move = cache_.move(step_);
  std::int64_t proposals = move.bypasses ? 0 : 1;
  for (std::size_t level = 0; level < rule_.levels; ++level) proposals *= rule_.subchain_length(level, move);
  for (std::int64_t substep = 0; substep < proposals; ++substep) {
    PointRef point = cache_.propose({cache_.key(), step_, substep}, move, {});
    if (!is_done(*point)) open_.push_back(std::move(point));
  }
  ++step_;
  return true;
}

void IndependencePrefetcher::demand(std::int64_t begin, std::int64_t end, std::size_t count,
                                    std::vector<PointRef>& wanted) {
  if (tests_ == 0) return;
  step_ = std::max(step_, begin);
  std::erase_if(open_, [&](const PointRef& point) { return is_done(*point); });
  for (std::size_t index = 0, taken = 0; taken < count; ++index) {
    while (index == open_.size()) {
      if (!extend(end)) return;
    }
    CachedPoint& point = *open_[index];
    if (point.is_busy) continue;
    point.demand = 1 - 0.1 * static_cast<double>(taken++) / static_cast<double>(count);
    wanted.push_back(open_[index]);
  }
}

}  // namespace dampc::sampler
