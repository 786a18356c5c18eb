// When a run has drawn enough, and when it never will.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/chain.hpp"
#include "dampc/diagnostics.hpp"
#include "diagnostics/findings.hpp"

namespace dampc::sampler {

struct Decision {
  Ending ending;
  /// The warning is empty if there is nothing to warn of.
  std::string warning;

  void serialize(const Archive& archive) {
    archive["ending"].choice(ending, Ending::MissingMass);
    archive("warning", warning);
  }
};

/// The signs of trouble that the draws do not show. It is a function of committed steps alone.
struct Health {
  /// The nominal seconds that the steps have taken.
  double cost = 0;
  std::int64_t divergences = 0;
  /// Most steps cost as much as a step may, so waiting for more is costly.
  bool is_saturated = false;
  /// The kernel does far worse than its trial promised.
  bool is_disappointing = false;
  /// What is known of why the chains do not mix, and what to try.
  const char* advice = "try another method";
};

/// Looks at the draws only at counts that earlier draws decide, so a run always ends at the same step.
class StoppingRule {
 public:
  /// Calls `task` for each index below `count`, perhaps in parallel. The tasks take about `seconds` in all.
  /// It may skip some if it then throws.
  using ForEach =
      std::function<void(std::size_t count, double seconds, const std::function<void(std::size_t)>& task)>;

  StoppingRule(const Density& density, const Options& options, Chains chains, Findings findings,
               std::span<const std::size_t> held_columns, ForEach for_each);

  /// These return the draws that each chain needs at the next check, and a guess at its final number.
  std::int64_t next_check() const { return next_check_; }
  double expected_draws() const { return expected_draws_; }

  /// Call this when the chains have `next_check()` draws. It returns nothing if they should go on.
  std::optional<Decision> check(const Health& health, Progress& progress);

  /// Adopts a run that made `draws` draws for another goal. The rule looks at them as if it had had the
  /// present goal all along, but does not end before that count.
  void pass_over(std::int64_t draws) { drawn_before_ = draws; }
  void serialize(const Archive& archive);

 private:
  /// An entry of `parameters` that its type does not fix.
  struct Watched {
    std::size_t column;
    std::size_t position;
    /// The entry's place among the values that the chains keep.
    std::size_t slot;
  };
  struct Reading {
    double ess = 0;
    double rhat = 0;
    /// The share of the goal that has been reached. At 1 both ESS and R-hat are good enough.
    double attainment = 0;
  };
  struct Milestone {
    std::int64_t draws = 0;
    double attainment = 0;

    void serialize(const Archive& archive) { archive("draws", draws, "attainment", attainment); }
  };

  /// These return the draws by chain, of some entries and of one.
  std::vector<std::vector<std::vector<double>>> draws_of(std::span<const Watched> entries) const;
  std::vector<std::vector<double>> draws_of(const Watched& watched) const;
  Reading read(const std::vector<std::vector<double>>& chains) const;
  /// Reads at least `count` entries, the worst first, and goes on for as long as all are good enough.
  Reading scan(std::size_t count);
  bool has_stalled(const Reading& reading, const Health& health) const;
  std::optional<std::string> unmixed_modes() const;
  std::optional<std::string> abandoned_mode() const;
  std::optional<std::string> missing_tail() const;
  std::optional<std::string> runaway() const;
  /// Returns why draws that have mixed still cannot be trusted, if there is a reason.
  std::optional<Decision> objection(const Health& health) const;
  Decision give_up(const Health& health) const;
  std::string name_of(const Watched& watched) const;
  /// Returns the least and the greatest of an entry's draws.
  std::pair<double, double> range_of(const Watched& watched) const;

  const Density& density_;
  const Options& options_;
  Chains chains_;
  Findings findings_;
  ForEach for_each_;
  std::size_t columns_;
  std::size_t slots_;
  /// The entries that were worst when last read come first.
  std::vector<Watched> watched_;
  std::vector<Milestone> milestones_;
  std::int64_t next_check_;
  double expected_draws_;
  std::int64_t drawn_before_ = 0;
};

}  // namespace dampc::sampler
