// The ways in which a call of a foreign function can go unanswered.
#pragma once

#include <stdexcept>
#include <string>

#include "dampc/error.hpp"

namespace dampc::process {

/// No worker has answered a call, and the point is to be rejected. `what()` is a clause that says why.
class LostCall : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A function cannot be called at any point, as when its server is dead. This ends the run at once, since
/// going on without its answers would change the warm-up or the draws.
class Outage : public Error {
 public:
  Outage(const std::string& function, const std::string& cause)
      : Error(ErrorKind::Evaluation, '`' + function + "` failed: " + cause) {}
};

}  // namespace dampc::process
