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

/// So many seeds from 0 on, unless DAMPC_SEEDS and DAMPC_FIRST_SEED choose others.
std::vector<std::uint64_t> seeds_to_try(std::uint64_t count);

}  // namespace dampc::testing
