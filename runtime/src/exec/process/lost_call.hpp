#pragma once

#include <stdexcept>

namespace dampc::process {

/// No worker has answered a call, and the point is to be rejected. `what()` is a clause that says why.
class LostCall : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace dampc::process
