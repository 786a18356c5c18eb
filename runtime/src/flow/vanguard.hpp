// Evaluations that are needed whichever way a chain goes.
#pragma once

#include <cstdint>
#include <vector>

#include "flow/itinerary.hpp"

namespace dampc::sampler {

/// A subchain whose proposals ignore the state tests each of them, from wherever it starts. So they can be
/// evaluated far ahead in their order, and there is no need to guess how they fare.
class Vanguard {
 public:
  Vanguard(const Course& course, const Agenda& agenda, Examiner& examiner, Itinerary& itinerary,
           std::int64_t step);

  /// Whether the question is one that it sees to.
  bool covers(const Question& question) const { return question.test < tests_; }

  /// Adds up to `count` stations that wait for a worker, the earliest first, of steps from `begin` to before
  /// `end`.
  void demand(std::int64_t begin, std::int64_t end, std::size_t count, std::vector<StationRef>& wanted);

 private:
  bool is_done(Station& station);
  bool extend(std::int64_t end);

  const Agenda& agenda_;
  Examiner& examiner_;
  Itinerary& itinerary_;
  /// It covers the first so many, which may be none.
  std::size_t tests_ = 0;
  std::int64_t step_;
  std::vector<StationRef> open_;
};

}  // namespace dampc::sampler
