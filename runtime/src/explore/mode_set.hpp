// The modes that a search has found, and the optimisations that add to them.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "approx/optimize.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {

/// The least ratios of a mode's mass to the best's: to be proposed at all, and to be expected in the draws.
inline constexpr double min_mass_ratio = 1e-4;
inline constexpr double major_mass_ratio = 0.02;

class ModeSet {
 public:
  ModeSet(Objective& objective, Candidates& candidates) : objective_(objective), candidates_(candidates) {}

  /// Adds a mode that was found in some other way.
  void add(LocalNormal site);

  /// Optimises from each start to the end, and returns the index of the mode that it leads to.
  std::vector<std::size_t> follow(std::span<const Lead> starts);
  /// Optimises from the points at which the density is positive. A search that stalls far below the best is
  /// not worth pursuing.
  void try_from(const std::vector<std::vector<double>>& points);
  /// Optimises from a lead, and gives up if it is still below the best once the objective has spent
  /// `deadline`. Returns whether it found a new mode with any mass to speak of.
  bool pursue(const Lead& lead, double deadline);

  /// Returns whether the lead lies on a known mode, or on a slope that rises all the way to the nearest.
  bool explains(const Lead& lead);

  /// A search by differences asks for few points at a time, which would leave most workers of a costly model
  /// idle. Parallel searches cannot learn from one another, so the first goes alone.
  bool goes_in_parallel() const;

  std::size_t size() const { return entries_.size(); }
  const Mode& operator[](std::size_t index) const { return entries_[index].mode; }
  std::size_t best() const;
  bool has_mass(std::size_t index, double ratio) const;
  /// Returns the modes with at least this share of the best's mass.
  std::vector<std::size_t> with_mass(double ratio) const;
  /// Returns how many of several major modes have been reached fewer than `visits` times.
  std::size_t rare_modes(int visits) const;

 private:
  struct Entry {
    Mode mode;
    /// The log of the mass by which modes are ranked.
    double rank = 0;
    int visits = 0;
  };
  struct Departure {
    const Lead* lead;
    double floor = -infinity;
    double deadline = infinity;
    bool borrows = false;
  };
  /// A new mode, or else the index of a known mode, which is `size()` if the search gave up.
  struct Arrival {
    std::optional<Mode> mode;
    std::size_t known = 0;
  };

  std::vector<std::size_t> follow(std::span<const Departure> departures);
  Arrival optimize(Objective& objective, const Departure& departure) const;
  std::size_t enter(Arrival arrival);
  std::size_t index_of(const LocalNormal& site) const;
  double floor() const;
  double rank_of(const Mode& mode) const;

  Objective& objective_;
  Candidates& candidates_;
  std::vector<Entry> entries_;
};

}  // namespace dampc::sampler
