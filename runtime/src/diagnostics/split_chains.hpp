// R-hat and effective sample size of chains that have been cut in halves.
#pragma once

#include <cstddef>
#include <limits>
#include <vector>

namespace dampc {

inline constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

/// Sequences of `length` values each, one after another.
struct SplitChains {
  std::size_t length = 0;
  std::vector<double> values;
};

/// Returns Gelman and Rubin's R-hat, or NaN if the values are too few, all equal or not finite.
double scale_reduction(const SplitChains& chains);

/// Returns the ESS by Geyer's initial monotone sequence, or NaN where `scale_reduction` does.
double effective_size(const SplitChains& chains);

}  // namespace dampc
