#pragma once

#include <stdexcept>

namespace dampc {

/// A long call of the host's throws this to give up after `Hooks::stop` is requested or `Options::max_time`
/// passes. `sample` then ends as on any stop or time limit, and returns the draws so far. It reaches the host
/// only from a loop that was stopped while a model was compiled, and `what()` then says where that is.
class Abandoned : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  Abandoned() : std::runtime_error("a call was abandoned") {}
};

}  // namespace dampc
