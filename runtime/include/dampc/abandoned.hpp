#pragma once

#include <exception>

namespace dampc {

/// What a long call of the host's throws to give up, once `Hooks::stop` has been requested or
/// `Options::max_time` has passed. `sample` then ends as it does for those, and returns the draws so far.
class Abandoned : public std::exception {
 public:
  const char* what() const noexcept override { return "a call was abandoned"; }
};

}  // namespace dampc
