#include "support/context.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <exception>

#include "dampc/abandoned.hpp"
#include "data/memory.hpp"

namespace dampc {
namespace {

/// The elements in all of one thread's slots. A system that overcommits would grant more, and then kill the
/// process.
std::size_t max_scratch() {
  return std::min<std::uint64_t>(memory_limit() / 8, std::uint64_t{16} << 30) / sizeof(double);
}

/// A quarter of what a thread usually has.
constexpr std::uintptr_t stack_allowance = std::uintptr_t{2} << 20;

bool shows_non_finite(const Report& report, const std::int64_t* numbers) {
  for (std::size_t k = 0; k < report.is_int.size(); ++k) {
    if (!report.is_int[k] && !std::isfinite(std::bit_cast<double>(numbers[k]))) return true;
  }
  return false;
}

}  // namespace

void Context::fail(const Report& report, Status status, std::int64_t point) {
  Outcome& outcome = outcomes[point];
  outcome.status = status;
  outcome.is_numerical = status == Status::Rejected && report.rejecter == Rejecter::Solver;
  has_rejected_non_finite[static_cast<std::size_t>(point)] = false;
  outcome.line = report.line;
  outcome.message.assign(report.prefix).append(pending);
  if (!report.excerpt.empty() && (status == Status::Failed || is_rejection_fatal))
    outcome.message.append("\n").append(report.excerpt);
  pending.clear();
}

// The reports are formatted with fixed formats, so that only a lack of memory could throw.
// NOLINTBEGIN(bugprone-exception-escape)
void dampc_write(Context* context, const Report* report, const std::int64_t* numbers) noexcept {
  format_report(*report, numbers, context->pending);
}

void dampc_report(Context* context, const Report* report, const std::int64_t* numbers,
                  std::int64_t point) noexcept {
  format_report(*report, numbers, context->pending);
  if (report->status != Status::Ok) {
    context->fail(*report, report->status, point);
    context->has_rejected_non_finite[static_cast<std::size_t>(point)] = report->status == Status::Rejected &&
                                                                        report->rejecter == Rejecter::Check &&
                                                                        shows_non_finite(*report, numbers);
    return;
  }
  context->outcomes[point].printed.append(context->pending).push_back('\n');
  context->pending.clear();
}

// NOLINTEND(bugprone-exception-escape)

Slot* dampc_slot(Context* context, std::int64_t index) noexcept {
  while (static_cast<std::int64_t>(context->slots.size()) <= index) {
    context->slots.emplace_back().total = &context->scratch_size;
    dampc_resize(&context->slots.back(), 0);
  }
  return &context->slots[static_cast<std::size_t>(index)];
}

void* dampc_resize(Slot* slot, std::int64_t length) noexcept {
  if (length < 0) return nullptr;
  auto* const owned = static_cast<Context::OwnedSlot*>(slot);
  std::vector<double>& storage = owned->storage;
  if (const std::size_t size = static_cast<std::size_t>(length) + 1; size > storage.size()) {
    const std::size_t total = *owned->total + (size - storage.size());
    if (length > 0 && total > max_scratch()) return nullptr;
    try {
      storage.resize(size);
    } catch (const std::exception&) {
      return nullptr;
    }
    *owned->total = total;
  }
  slot->length = length;
  return slot->data = storage.data();
}

std::int64_t dampc_poll(Context* context, const PollSite* site, std::int64_t point) noexcept {
  using Order = Watchdog::Order;
  Order order = Order::GoOn;
  const bool is_new = std::exchange(context->is_new, 0) != 0;
  context->loop_seconds = (is_new ? 0 : context->loop_seconds) + 1e-9 * Context::full_fuel;
  if (context->loop_seconds > context->max_loop_seconds) {
    context->fuel = 0;
    context->outcomes[point].status = Status::Failed;
    context->outcomes[point].is_numerical = true;
    return 1;
  }
  try {
    // A solver may take back a failure and try again, and must then fail again.
    if (!context->exception && context->watchdog != nullptr)
      order = context->watchdog->poll(context->watched, is_new, *site);
    if (order == Order::Abandon) throw Abandoned();
  } catch (...) {
    context->exception = std::current_exception();
  }
  context->fuel = order == Order::GoOn && !context->exception ? Context::full_fuel : 0;
  if (!context->exception) return 0;
  context->outcomes[point].status = Status::Failed;
  return 1;
}

std::int64_t dampc_has_stack(Context* context, std::int64_t is_outermost) noexcept {
  const auto here = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  if (is_outermost != 0) context->stack_base = here;
  return context->stack_base - here < stack_allowance ? 1 : 0;
}

}  // namespace dampc
