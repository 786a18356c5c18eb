#pragma once

#include <exception>

namespace dampc {

/// A long call of the host's throws this to give up after `Hooks::stop` is requested or `Options::max_time`
/// passes. `sample` then ends as on any stop or time limit, and returns the draws so far.
class Abandoned : public std::exception {
 public:
  const char* what() const noexcept override { return "a call was abandoned"; }
};

}  // namespace dampc
