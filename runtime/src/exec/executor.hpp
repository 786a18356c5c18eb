// Evaluates a term at a batch of points, in few passes over the data and on as many threads as pay.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/clock.hpp"
#include "core/vectors.hpp"
#include "dampc/model.hpp"
#include "exec/thread_team.hpp"

namespace dampc::sampler {

struct Request {
  Point* point;
  /// The outcome must arrive with the status Ok. What is printed is appended.
  Outcome* outcome;
};

/// Adds a chunk's result to the term's, unless an earlier chunk was not Ok, and leaves `part` reusable.
void add_chunk(Outcome& total, Outcome& part);

/// The cost of a term so far.
struct Usage {
  std::int64_t evaluations = 0;
  /// The seconds are summed over threads.
  double seconds = 0;

  Usage& operator+=(const Usage& other) {
    evaluations += other.evaluations;
    seconds += other.seconds;
    return *this;
  }
};

/// One thread uses this at a time, and idle threads help it. A result has the bits of `evaluate_term`.
class alignas(cache_line) Executor {
 public:
  Executor(const Density& density, ThreadTeam& team);

  /// Fills each outcome, and stores its value among the point's terms.
  void evaluate(std::size_t term, std::span<const Request> requests, int thread);

  Usage usage(std::size_t term) const;
  void reset_usage();

  /// The pacer is told of the evaluations. The executor's user adds whatever other work it does.
  Pacer& pacer() { return pacer_; }

 private:
  /// Times one kind of work. Reading the clock costs as much as a small term, so small terms are sampled.
  struct Meter {
    /// The seconds for a point: the lesser of the last two timings, as one may include being descheduled.
    double estimate = 0;
    double last = 0;
    double seconds = 0;
    std::int64_t untimed_points = 0;
  };
  struct TermState {
    int chunks = 0;
    std::int64_t evaluations = 0;
    Meter point;
    Meter rows;
  };

  bool worth_sharing(const Meter& meter, std::size_t points) const;
  template <class Task>
  void run(Meter& meter, std::size_t points, std::size_t tasks, int thread, const Task& task);
  void add_rows(std::size_t term, int thread);

  const Density& density_;
  ThreadTeam& team_;
  std::vector<TermState> terms_;
  Pacer pacer_;
  /// The requests that go on to the rows, and their results chunk by chunk.
  std::vector<const Point*> points_ = padded<const Point*>(0);
  std::vector<Outcome*> totals_ = padded<Outcome*>(0);
  std::vector<Outcome> parts_;
};

}  // namespace dampc::sampler
