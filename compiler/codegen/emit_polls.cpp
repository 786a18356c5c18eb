#include <algorithm>

#include "codegen/emitter.hpp"
#include "codegen/polls.hpp"
#include "support/context.hpp"

namespace dampc::codegen {

Llvm Emitter::context_field(std::int64_t Context::* field) {
  // A class with virtual functions has no `offsetof`.
  const Context sample;
  const std::uintptr_t bytes =
      reinterpret_cast<std::uintptr_t>(&(sample.*field)) - reinterpret_cast<std::uintptr_t>(&sample);
  return m_.offset(context_, m_.integer(static_cast<std::int64_t>(bytes / sizeof(std::int64_t))));
}

void Emitter::begin_evaluation() {
  m_.store(m_.integer(1), context_field(&Context::is_new));
  m_.store(m_.integer(Context::full_fuel), context_field(&Context::fuel));
}

void Emitter::charge(std::int64_t work, const ir::Site& site, std::string_view subject) {
  Llvm fuel = context_field(&Context::fuel);
  Llvm left = m_.binary(LLVMSub, m_.load(m_.int_type(), fuel), m_.integer(work));
  m_.store(left, fuel);
  m_.rarely(m_.compare(LLVMIntSLE, left, m_.integer(0)), [&] {
    const std::string prefix = site.span.source != nullptr ? location_of(site.span) + ": " : "";
    std::vector<std::shared_ptr<const void>>& memory = shared_.attachments.memory;
    memory.push_back(std::make_shared<PollSite>(PollSite{prefix + std::string(subject), depth_}));
    Llvm address = m_.host_memory("poll." + std::to_string(memory.size()), memory.back().get(), true);
    Llvm status = m_.call_host("dampc_poll", reinterpret_cast<const void*>(dampc_poll), m_.int_type(),
                               {context_, address, point_});
    m_.rarely(m_.compare(LLVMIntNE, status, m_.integer(0)), {}, failed_);
  });
}

void Emitter::emit_counted(const ir::Op& loop, Llvm first, Llvm end, std::int64_t step,
                           const std::function<void(Llvm)>& body) {
  const std::optional<Strips> strips = strips_of(loop);
  if (!strips) return m_.loop(first, end, step, body);
  Llvm length = m_.integer(std::max<std::int64_t>(strips->length / step, 1) * step);
  Llvm next = m_.allocate(m_.int_type());
  m_.store(first, next);
  const auto has_more = [&] { return m_.compare(LLVMIntSLT, m_.load(m_.int_type(), next), end); };
  m_.loop_while(has_more, [&] {
    Llvm from = m_.load(m_.int_type(), next);
    Llvm to = m_.binary(LLVMAdd, from, m_.intrinsic("llvm.smin", {m_.binary(LLVMSub, end, from), length}));
    ++depth_;
    m_.loop(from, to, step, body);
    --depth_;
    m_.store(to, next);
    m_.branch(has_more(), [&] { charge(strips->work, *loop.site); });
  });
}

void Emitter::emit_while(const ir::Op& loop) {
  const auto repeats = [&] {
    return from_stored(m_.load(m_.int_type(), base_of(*loop.buffer)), ir::Type::Bool);
  };
  const std::optional<Strips> strips = strips_of(loop);
  if (!strips) return m_.loop_while(repeats, [&] { emit(loop.body); });
  Llvm left = m_.allocate(m_.int_type());
  const auto stays_in_strip = [&] {
    return m_.binary(LLVMAnd, repeats(), m_.compare(LLVMIntNE, m_.load(m_.int_type(), left), m_.integer(0)));
  };
  m_.loop_while(repeats, [&] {
    m_.store(m_.integer(strips->length), left);
    ++depth_;
    m_.loop_while(stays_in_strip, [&] {
      emit(loop.body);
      m_.store(m_.binary(LLVMSub, m_.load(m_.int_type(), left), m_.integer(1)), left);
    });
    --depth_;
    m_.branch(repeats(), [&] { charge(strips->work, *loop.site); });
  });
}

void Emitter::charge_call(const ir::Function& function) {
  // Whatever is in a callee runs within the loops of its callers, and those are not nested so deeply.
  constexpr int callee_depth = 1000;
  depth_ = callee_depth;
  charge(uncharged_work(function.body), *shared_.first_calls.at(&function),
         function.is_callback ? "a solve here" : "a recursive call here");
  ++depth_;
}

}  // namespace dampc::codegen
