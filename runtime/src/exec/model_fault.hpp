// Tells the model's own faults from the failures of what it runs on.
#pragma once

#include "dampc/error.hpp"
#include "exec/process/lost_call.hpp"

namespace dampc::sampler {

/// Returns whether the same work would always meet this error. Only such an error may be ignored at a point
/// that no chain needs. Ignoring a dead server or a failed write would change the warm-up, or lose work.
inline bool is_model_fault(const Error& error) {
  return error.kind() != ErrorKind::Storage && dynamic_cast<const process::Outage*>(&error) == nullptr;
}

}  // namespace dampc::sampler
