#pragma once

#include <stdexcept>

namespace dampc {

/// A mistake in the model or data, or a failure that ends a run. `what()` is the whole message for the
/// user, without an "error:" in front. A broken invariant of ours is a std::logic_error instead, and a
/// rejected proposal is not an exception at all.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace dampc
