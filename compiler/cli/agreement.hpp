#pragma once

#include <optional>
#include <string>

#include "posterior.hpp"

namespace dampc::command {

/// How two samples of one posterior compare, in the mean and sd of each monitored entry.
struct Agreement {
  /// The largest difference in Monte Carlo standard errors, and what it is in: "mean of beta[2]".
  double distance = 0;
  std::string where;
  /// Absent if some standard error is undefined. Two right samples fail less than once in a thousand times,
  /// as far as their standard errors are right.
  std::optional<bool> agree;
};

Agreement compare_posteriors(const Posterior& one, const Posterior& other);

}  // namespace dampc::command
