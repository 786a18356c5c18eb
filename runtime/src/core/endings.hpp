#pragma once

#include "dampc/sample.hpp"

namespace dampc {

/// Returns whether the run has yet to reach its goal or give up, so that resuming it goes on.
constexpr bool is_stopped_early(Ending ending) {
  return ending == Ending::TimeLimit || ending == Ending::Cancelled || ending == Ending::SolveLimit;
}

}  // namespace dampc
