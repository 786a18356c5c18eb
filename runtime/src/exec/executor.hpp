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
  /// Must arrive with the status Ok. What is printed is appended.
  Outcome* outcome;
};

/// Adds a chunk's result to the term's, unless an earlier chunk has ended that, and leaves `part` reusable.
void add_chunk(Outcome& total, Outcome& part);

/// What a term has cost so far.
struct Usage {
  std::int64_t evaluations = 0;
  /// Summed over threads.
  double seconds = 0;

  Usage& operator+=(const Usage& other) {
    evaluations += other.evaluations;
    seconds += other.seconds;
    return *this;
  }
};

/// One thread uses it at a time, and it calls on the idle ones. A result has the bits of `evaluate_term`.
class alignas(cache_line) Executor {
 public:
  Executor(const Density& density, ThreadTeam& team);

  /// Fills each outcome, and stores its value among the point's terms.
  void evaluate(std::size_t term, std::span<const Request> requests, int thread);

  Usage usage(std::size_t term) const;
  void reset_usage();

  /// Knows of the evaluations. Its user adds what other work it does.
  Pacer& pacer() { return pacer_; }

 private:
  /// Times one kind of work. Reading the clock costs as much as a small term, so those are sampled.
  struct Meter {
    /// For one point: the lesser of the last two timings, since a timing may include being descheduled.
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
