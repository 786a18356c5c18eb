// The ways that one chain may go, and the evaluations that they wait for.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "flow/itinerary.hpp"
#include "flow/vanguard.hpp"
#include "sampling/chain.hpp"

namespace dampc::sampler {

/// How far a survey looks.
struct Horizon {
  /// It begins no step from this one on.
  std::int64_t step = 0;
  /// What lies from this step on is needed only if the run is not over by then.
  std::int64_t limit = 0;
  /// Seconds of work that would occupy every worker once.
  double round_seconds = 0;
  /// About how many steps that is, and how many workers.
  double round_steps = 0;
  double workers = 1;
  std::size_t most_stations = 0;
};

/// A graph of the tests whose verdicts are not known yet. Each has a way on for passing and one for failing,
/// and ways that come to the same state join again, as they soon do when proposals ignore the state.
class Futures {
 public:
  Futures(const Density& density, Course& course, const Agenda& agenda, Examiner& examiner, Chain& chain);

  /// Follows the verdicts that have come in, drops the ways that they close, and looks further along the
  /// rest. Returns the stations whose next evaluation may be needed, each with its `demand`.
  std::vector<StationRef> survey(const Horizon& horizon);

  /// The steps before this one need nothing that has not been evaluated.
  std::int64_t known_until() const { return root_->first.step; }
  /// Whether the last survey stopped anywhere at the horizon's step, or for want of room.
  bool was_cut_short() const { return was_cut_short_; }

  const Stations& stations() const { return itinerary_.stations(); }

  /// Tells it that the chain has taken steps.
  void note_progress();
  /// Whether the chain is where it was last seen, and on the way that was foreseen.
  bool is_in_step() const;

 private:
  struct Junction;
  using Graph = std::map<Cursor, Junction>;
  using Entry = std::pair<const Cursor, Junction>;
  struct Junction {
    /// After failing, and after passing. Null where nobody has looked.
    std::array<Entry*, 2> next{};
    /// That the chain gets here, summed during a survey.
    double chance = 0;
    double log_uniform = 0;
    Hunches hunches;
  };

  /// Nothing if it waits for a worker, or for the horizon to move. `junction` may be null.
  std::optional<bool> verdict(const Cursor& cursor, Junction* junction);
  Entry* branch(Entry& entry, bool passed);
  /// The first junction from there on that is still open.
  Entry* follow(Entry* entry);
  /// Returns the seconds of work that the junction waits for, times its chance.
  double demand(const Entry& entry, double weight, std::vector<StationRef>& wanted) const;

  const Agenda& agenda_;
  Examiner& examiner_;
  Chain& chain_;
  Itinerary itinerary_;
  Vanguard vanguard_;
  Graph graph_;
  Entry* root_;
  Horizon horizon_;
  /// It leaves futures that are less likely. That follows the size of the graph.
  double least_chance_ = 0.05;
  std::uint64_t surveys_ = 0;
  bool was_cut_short_ = false;
  std::int64_t seen_step_;
  std::vector<double> seen_position_;
};

}  // namespace dampc::sampler
