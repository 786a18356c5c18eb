#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "evaluator/reference/evaluator.hpp"

namespace dampc::testing {

struct RandomProgram {
  /// A statement to a line. At most one line can reject or fail.
  std::string source;
  reference::DataValues data;
  std::vector<reference::PointValues> points;
};

/// A well-typed model with its data, and points that meet its constraints. It depends only on the seed.
RandomProgram random_program(std::uint64_t seed);

}  // namespace dampc::testing
