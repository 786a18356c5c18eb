#include "support/context.hpp"

#include <exception>

namespace dampc {
namespace {

/// 16 GiB. A system that overcommits would grant more, and then kill the process.
constexpr std::int64_t longest_buffer = std::int64_t{1} << 31;
/// A quarter of what a thread usually has.
constexpr std::uintptr_t stack_allowance = std::uintptr_t{2} << 20;

}  // namespace

void Context::fail(const Report& report, Status status, std::int64_t point) {
  Outcome& outcome = outcomes[point];
  outcome.status = status;
  outcome.line = report.line;
  outcome.message.assign(report.prefix).append(pending);
  if (!report.excerpt.empty() && (status == Status::Failed || is_rejection_fatal))
    outcome.message.append("\n").append(report.excerpt);
  pending.clear();
}

void dampc_write(Context* context, const Report* report, const std::int64_t* numbers) noexcept {
  format_report(*report, numbers, context->pending);
}

void dampc_report(Context* context, const Report* report, const std::int64_t* numbers,
                  std::int64_t point) noexcept {
  format_report(*report, numbers, context->pending);
  if (report->status != Status::Ok) return context->fail(*report, report->status, point);
  context->outcomes[point].printed.append(context->pending).push_back('\n');
  context->pending.clear();
}

Slot* dampc_slot(Context* context, std::int64_t index) noexcept {
  while (static_cast<std::int64_t>(context->slots.size()) <= index) {
    dampc_resize(&context->slots.emplace_back(), 0);
  }
  return &context->slots[static_cast<std::size_t>(index)];
}

void* dampc_resize(Slot* slot, std::int64_t length) noexcept {
  if (length < 0 || length > longest_buffer) return nullptr;
  std::vector<double>& storage = static_cast<Context::OwnedSlot*>(slot)->storage;
  try {
    if (storage.size() <= static_cast<std::size_t>(length))
      storage.resize(static_cast<std::size_t>(length) + 1);
  } catch (const std::exception&) {
    return nullptr;
  }
  slot->length = length;
  return slot->data = storage.data();
}

std::int64_t dampc_has_stack(Context* context, std::int64_t is_outermost) noexcept {
  const auto here = reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
  if (is_outermost != 0) context->stack_base = here;
  return context->stack_base - here < stack_allowance ? 1 : 0;
}

}  // namespace dampc
