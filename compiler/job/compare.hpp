// Runs MH, DA, each with prefetching, and `auto` on one model.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "dampc/job.hpp"

namespace dampc {

/// This says how two samples of one posterior compare, in the mean and sd of each monitored entry.
struct Agreement {
  /// These are the largest difference in Monte Carlo standard errors, and what it is in: "mean of beta[2]".
  double distance = 0;
  std::string where;
  /// It is absent if some standard error is undefined. Two right samples fail less than once in a thousand
  /// times, as far as their standard errors are right.
  std::optional<bool> agree;
};

struct Score {
  std::string name;
  Method method;
  PrefetchReport prefetch;
  double ess;
  double rhat;
  double seconds;
  double costly_per_ess;
  double acceptance;
  /// This is with the first contender.
  Agreement agreement;

  double ess_per_second() const { return seconds == 0 ? NAN : ess / seconds; }
};

struct Comparison {
  std::string model;
  std::uint64_t seed = 0;
  std::vector<Score> scores;
  /// This is the worst ending, in the order Converged, a limit and Cancelled.
  Ending ending = Ending::Converged;
  /// A run, or their disagreement, says not to trust draws that sought an ESS.
  bool is_untrustworthy = false;

  /// Returns the clearest disagreement with the first, or else one that cannot be judged, or else the widest
  /// agreement.
  const Score& min_agreeing() const;
  /// Returns a clause on whether the posteriors agree.
  std::string verdict() const;
};

/// Samples by each contender, and keeps its run in a folder under `Job::output` if there is one. `announce`
/// gets the name of each as it starts, and an empty one after the last.
Comparison compare_methods(Job job, const JobHooks& hooks,
                           const std::function<void(const std::string&)>& announce);

}  // namespace dampc
