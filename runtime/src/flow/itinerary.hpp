// The order in which a chain meets its tests.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "flow/examiner.hpp"

namespace dampc::sampler {

/// All that the rest of a chain depends on. A later one compares greater.
struct Cursor {
  /// The test of a step that has not begun.
  static constexpr int before_step = -1;

  std::int64_t step = 0;
  std::int64_t substep = 0;
  int test = before_step;
  /// The proposal, where each level's subchain is from the innermost out, and last where the chain is. A test
  /// at a level is of the move to the entry of that index, from the next.
  std::vector<StationRef> stations;

  auto operator<=>(const Cursor&) const = default;
};

/// That of one chain, with the stations on it.
class Itinerary {
 public:
  Itinerary(const Density& density, Course& course, RandomKey key)
      : density_(density), course_(course), key_(key) {}

  /// `point` has every term of the agenda.
  Cursor begin(std::int64_t step, const Point& point, const Agenda& agenda);

  /// Past a test, or into a step.
  void move(Cursor& cursor, bool passed);

  /// For a cursor at a test.
  Question question(const Cursor& cursor) const;
  double log_uniform(const Cursor& cursor) const;

  /// Those of the step's subchains, for a course that draws exactly.
  std::vector<StationRef> certain_proposals(std::int64_t step);

  const Stations& stations() const { return stations_; }
  void drop_before(std::int64_t step);

 private:
  const Outline& outline(std::int64_t step);
  StationRef proposal(const Turn& turn, std::span<const double> from);
  void propose(Cursor& cursor);
  void end_level(Cursor& cursor, std::size_t level, bool moved);

  const Density& density_;
  Course& course_;
  RandomKey key_;
  Stations stations_;
  std::map<std::int64_t, Outline> outlines_;
  std::vector<double> proposal_;
};

}  // namespace dampc::sampler
