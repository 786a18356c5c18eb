#include "exec/executor.hpp"

#include <algorithm>
#include <atomic>

#include "core/clock.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t max_points_in_pass = 16;
constexpr double min_seconds_to_share = 8e-6;
constexpr double min_seconds_to_time = 3e-6;
constexpr std::int64_t points_between_timings = 101;

std::size_t divide_up(std::size_t a, std::size_t b) { return (a + b - 1) / b; }

}  // namespace

void add_chunk(Outcome& total, Outcome& part) {
  if (total.status == Status::Ok) {
    total.value += part.value;
    if (!part.printed.empty()) total.printed += part.printed;
    if (part.status != Status::Ok) {
      total.status = part.status;
      total.is_numerical = part.is_numerical;
      total.line = part.line;
      total.message.swap(part.message);
    }
  }
  part.status = Status::Ok;
  part.is_numerical = false;
  part.printed.clear();
}

Executor::Executor(const Density& density, ThreadTeam& team)
    : density_(density), team_(team), terms_(padded<TermState>(density.info().terms.size())) {
  for (std::size_t index = 0; index < terms_.size(); ++index) {
    const Term& term = density.info().terms[index];
    // The first call is timed, in case the nominal cost is far too low.
    const auto meter = [](double cost) {
      return Meter{.estimate = std::max(cost, min_seconds_to_time), .last = 1e9};
    };
    terms_[index] = {.chunks = term.chunks, .point = meter(term.point_cost), .rows = meter(term.row_cost)};
  }
}

bool Executor::worth_sharing(const Meter& meter, std::size_t points) const {
  return meter.estimate * static_cast<double>(points) >= min_seconds_to_share && team_.has_idle_thread();
}

template <class Task>
void Executor::run(Meter& meter, std::size_t points, std::size_t tasks, int thread, const Task& task) {
  const double expected = meter.estimate * static_cast<double>(points);
  pacer_.note_work(expected + 50e-9);
  meter.untimed_points += static_cast<std::int64_t>(points);
  const bool timed = expected >= min_seconds_to_time || meter.untimed_points >= points_between_timings;

  double seconds = 0;
  if (tasks > 1 && worth_sharing(meter, points)) {
    std::atomic<double> total = 0;
    team_.share(tasks, thread, [&](std::size_t index, int worker) {
      const double start = now();
      task(index, team_.workspace(worker));
      total += now() - start;
    });
    seconds = total;
  } else {
    const double start = timed ? now() : 0;
    Workspace& workspace = team_.workspace(thread);
    for (std::size_t index = 0; index < tasks; ++index) task(index, workspace);
    if (!timed) return;
    seconds = now() - start;
  }
  const double each = seconds / static_cast<double>(points);
  meter.estimate = std::min(each, meter.last);
  meter.last = each;
  meter.seconds +=
      seconds + meter.estimate * static_cast<double>(meter.untimed_points - std::int64_t(points));
  meter.untimed_points = 0;
}

void Executor::evaluate(std::size_t term, std::span<const Request> requests, int thread) {
  TermState& state = terms_[term];
  state.evaluations += std::ssize(requests);
  run(state.point, requests.size(), requests.size(), thread, [&](std::size_t index, Workspace& workspace) {
    density_.evaluate(term, *requests[index].point, *requests[index].outcome, workspace);
  });
  if (state.chunks > 0) {
    points_.clear();
    totals_.clear();
    for (const Request& request : requests) {
      if (request.outcome->status != Status::Ok) continue;
      points_.push_back(request.point);
      totals_.push_back(request.outcome);
    }
    if (!points_.empty()) add_rows(term, thread);
  }
  for (const Request& request : requests) request.point->terms[term] = request.outcome->value;
}

void Executor::add_rows(std::size_t term, int thread) {
  TermState& state = terms_[term];
  const std::size_t count = points_.size();
  const auto chunks = static_cast<std::size_t>(state.chunks);
  if (parts_.size() < chunks * count) parts_ = padded<Outcome>(chunks * count);

  // Threads divide the chunks, so that each row is read once. Only if the chunks are too few do they divide
  // the points as well. The passes over one chunk are neighbours, and find it in the cache.
  std::size_t pass_size = std::min(count, max_points_in_pass);
  if (worth_sharing(state.rows, count)) {
    pass_size = std::min(pass_size, divide_up(count, divide_up(team_.size(), chunks)));
  }
  const std::size_t passes = pass_size == count ? 1 : divide_up(count, pass_size);
  run(state.rows, count, chunks * passes, thread, [&](std::size_t index, Workspace& workspace) {
    const std::size_t chunk = passes == 1 ? index : index / passes;
    const std::size_t first = (index - chunk * passes) * pass_size;
    const std::size_t size = std::min(pass_size, count - first);
    density_.sum_rows(term, static_cast<int>(chunk), std::span(points_).subspan(first, size),
                      std::span(parts_).subspan(chunk * count + first, size), workspace);
  });
  for (std::size_t chunk = 0; chunk < chunks; ++chunk) {
    for (std::size_t index = 0; index < count; ++index)
      add_chunk(*totals_[index], parts_[chunk * count + index]);
  }
}

Usage Executor::usage(std::size_t term) const {
  const TermState& state = terms_[term];
  const auto seconds = [](const Meter& meter) {
    return meter.seconds + meter.estimate * static_cast<double>(meter.untimed_points);
  };
  return {.evaluations = state.evaluations, .seconds = seconds(state.point) + seconds(state.rows)};
}

void Executor::reset_usage() {
  for (TermState& state : terms_) {
    state.evaluations = state.point.untimed_points = state.rows.untimed_points = 0;
    state.point.seconds = state.rows.seconds = 0;
  }
}

}  // namespace dampc::sampler
