#include "exec/differentiator.hpp"

#include <algorithm>

#include "core/verdict.hpp"
#include "exec/executor.hpp"

namespace dampc::sampler {

template <class Task>
void Differentiator::run(std::size_t tasks, double seconds, int thread, const Task& task) {
  constexpr double min_seconds_to_share = 15e-6;
  if (tasks > 1 && seconds >= min_seconds_to_share && team_.has_idle_thread()) {
    team_.share(tasks, thread, [&](std::size_t index, int worker) { task(index, team_.workspace(worker)); });
    return;
  }
  Workspace& workspace = team_.workspace(thread);
  for (std::size_t index = 0; index < tasks; ++index) task(index, workspace);
}

void Differentiator::evaluate(std::span<const GradientRequest> requests, int thread) {
  const std::size_t count = requests.size();
  if (points_.size() < count) {
    const std::size_t dimension = requests.front().position.size();
    while (points_.size() < count)
      points_.push_back(
          {.unconstrained = padded<double>(dimension), .cache = padded<double>(info_.cache_size)});
    sums_ = padded<double>(count * info_.partials);
    parts_ = padded<Outcome>(count * info_.chunks);
    partials_ = padded<double>(count * info_.chunks * info_.partials);
  }
  const double half_seconds = static_cast<double>(count) * info_.point_cost / 2;
  run(count, half_seconds, thread, [&](std::size_t index, Workspace& workspace) {
    Outcome& outcome = *requests[index].outcome;
    outcome.status = Status::Ok;
    outcome.is_numerical = false;
    outcome.printed.clear();
    std::ranges::copy(requests[index].position, points_[index].unconstrained.begin());
    gradient_.begin(points_[index], outcome, workspace);
  });
  if (info_.chunks > 0) add_rows(requests, thread);
  run(count, half_seconds, thread, [&](std::size_t index, Workspace& workspace) {
    if (classify(*requests[index].outcome) != Verdict::Open) return;
    gradient_.finish(points_[index], row_of(sums_, index, info_.partials), requests[index].gradient,
                     workspace);
  });
}

void Differentiator::add_rows(std::span<const GradientRequest> requests, int thread) {
  open_.clear();
  for (std::size_t index = 0; index < requests.size(); ++index) {
    if (requests[index].outcome->status == Status::Ok) open_.push_back(&points_[index]);
  }
  const std::size_t count = open_.size();
  if (count == 0) return;
  const auto chunks = static_cast<std::size_t>(info_.chunks);
  run(chunks, static_cast<double>(count) * info_.row_cost, thread,
      [&](std::size_t chunk, Workspace& workspace) {
        gradient_.sum_rows(static_cast<int>(chunk), open_, row_of(parts_, chunk, count),
                           row_of(partials_, chunk, count * info_.partials), workspace);
      });
  for (std::size_t place = 0; place < count; ++place) {
    const auto index = static_cast<std::size_t>(open_[place] - points_.data());
    const std::span<double> sum = row_of(sums_, index, info_.partials);
    std::ranges::fill(sum, 0);
    for (std::size_t part = place; part < chunks * count; part += count) {
      add_chunk(*requests[index].outcome, parts_[part]);
      add_scaled(row_of(partials_, part, info_.partials), 1, sum);
    }
  }
}

}  // namespace dampc::sampler
