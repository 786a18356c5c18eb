// Work that generated code hands to the host: a foreign call, the solve of an ODE, a random draw or a check.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "support/context.hpp"

namespace dampc {

/// One call of a routine.
struct Invocation {
  Context& context;
  /// The report has the source position.
  const Report& report;
  /// This is the index of the point's outcome in the context.
  std::int64_t point = 0;
  /// The context's slots from this one on are free.
  std::int64_t first_slot = 0;
  const Slot* buffers = nullptr;
  Callback callee = nullptr;
  /// The reverse sweep of `callee`.
  Callback reversed = nullptr;

  std::span<double> reals(std::size_t buffer) const {
    return {static_cast<double*>(buffers[buffer].data), static_cast<std::size_t>(buffers[buffer].length)};
  }

  /// Makes this the point's outcome, and returns false.
  bool stop(Status status, std::string_view message) const;
  /// Rejects the point because the routine has failed where the model may have a density, and returns false.
  bool give_up(std::string_view message) const;
};

/// Immutable, and called from several threads at once.
class HostRoutine {
 public:
  virtual ~HostRoutine() = default;

  /// Returns false once the point's outcome says why. What it throws reaches the Density's caller.
  virtual bool run(const Invocation& call) const = 0;
};

/// Returns 0, or 1 after a failure.
extern "C" std::int64_t dampc_invoke(Context* context, const HostRoutine* routine, const Report* report,
                                     std::int64_t point, std::int64_t first_slot, const Slot* buffers,
                                     Callback callee, Callback reversed) noexcept;

}  // namespace dampc
