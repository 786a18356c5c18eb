// What exploring the posterior has found, which the draws may not show.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "core/archive.hpp"

namespace dampc::sampler {

/// A fair share of the mass lies beyond this value of a parameter.
struct Tail {
  std::size_t column = 0;
  double value = 0;
  bool is_upper = false;

  void serialize(const Archive& archive) { archive("column", column, "value", value, "upper", is_upper); }
};

struct Findings {
  /// The number of separate modes in which the search left a chain.
  int count = 1;
  /// The values of a draw at each mode, if several modes have a fair share of the mass.
  std::vector<std::vector<double>> landmarks;
  /// The chains cross between the landmarks, and there may be more modes.
  bool may_have_more = false;
  std::vector<Tail> tails;
  /// These warnings are empty unless the density does not fall off, or numerical rejections cut off mass.
  std::string improper;
  std::string cut_off;

  void serialize(const Archive& archive) {
    archive("count", count, "landmarks", landmarks, "may_have_more", may_have_more, "tails", tails,
            "improper", improper, "cut_off", cut_off);
  }
};

}  // namespace dampc::sampler
