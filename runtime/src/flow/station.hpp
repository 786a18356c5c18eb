// The points that one chain may come to, with all that has been evaluated there.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "flow/agenda.hpp"

namespace dampc::sampler {

/// Futures that propose the same point share one, and so share its evaluations.
struct Station {
  /// A term that is not finite is -Inf here.
  Point point;
  /// Those of the first places of the agenda.
  std::vector<Outcome> outcomes;
  /// A true term is not finite, so no other will be asked for.
  bool is_dead_end = false;
  /// A worker has the next place.
  bool is_busy = false;
  /// The last step that proposed it.
  std::int64_t step = 0;
  double log_proposal = 0;

  /// In the survey of that number: the chance that the next place is needed, less for a distant need.
  double demand = 0;
  std::uint64_t survey = 0;
  /// By test, or empty.
  struct Note {
    /// The trend's value here, and which edition of it that was.
    double trend = 0;
    int edition = 0;
    bool is_observed = false;
  };
  std::vector<Note> notes;

  /// Takes in the outcome of its next place.
  void take(const Agenda& agenda, Outcome outcome);
};

using StationRef = std::shared_ptr<Station>;

class Stations {
 public:
  /// Null if there is none at exactly these coordinates.
  StationRef find(std::span<const double> x) const;
  /// It must be at new coordinates, which may then not change.
  void add(const StationRef& station);
  /// Forgets those that no step from this one on has proposed.
  void drop_before(std::int64_t step);
  std::size_t size() const { return table_.size(); }

 private:
  /// The keys are the bytes of the stations' own coordinates.
  std::unordered_map<std::string_view, StationRef> table_;
  std::size_t size_after_drop_ = 0;
};

}  // namespace dampc::sampler
