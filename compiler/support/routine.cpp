#include "support/routine.hpp"

#include <exception>

namespace dampc {

bool Invocation::stop(Status status, std::string_view message) const {
  context.pending.assign(message);
  context.fail(report, status, point);
  return false;
}

bool Invocation::give_up(std::string_view message) const {
  stop(Status::Rejected, message);
  context.outcomes[point].is_numerical = true;
  return false;
}

std::int64_t dampc_invoke(Context* context, const HostRoutine* routine, const Report* report,
                          std::int64_t point, std::int64_t first_slot, const Slot* buffers, Callback callee,
                          Callback reversed) noexcept {
  // After an exception, the other points of a batch are not worth a costly call.
  if (!context->exception) {
    try {
      const bool is_done = routine->run({*context, *report, point, first_slot, buffers, callee, reversed});
      // Whatever a solver makes of a callback that was abandoned, it is no result.
      if (!context->exception) return is_done ? 0 : 1;
    } catch (...) {
      context->exception = std::current_exception();
    }
  }
  context->outcomes[point].status = Status::Failed;
  return 1;
}

}  // namespace dampc
