#include "lower/switches.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "ir/dependence.hpp"
#include "ir/effects.hpp"
#include "ir/rewriter.hpp"
#include "support/switches.hpp"

namespace dampc::lower {
namespace {

using namespace ir;

std::optional<SwitchKind> kind_of(const Op& op) {
  const auto is_infinite = [](Value x) { return is_constant(x) && std::isinf(x->real); };
  if (op.code == Code::Less || op.code == Code::LessEqual) {
    if (op.operands[0]->type != Type::Real || std::ranges::any_of(op.operands, is_infinite)) return {};
    return SwitchKind::Comparison;
  }
  if (op.code == Code::ToInt) return SwitchKind::Trunc;
  if (op.code != Code::Apply) return {};
  const std::string_view name = op.primitive->name;
  if (name == "abs") return SwitchKind::Comparison;
  if (name == "floor") return SwitchKind::Floor;
  if (name == "ceil") return SwitchKind::Ceil;
  if (name == "round") return SwitchKind::Round;
  if (name == "trunc" || name == "fmod") return SwitchKind::Trunc;
  return {};
}

/// This holds what a callback shares with the functions that it calls and does not inline.
struct Exposure {
  const std::unordered_set<Value>& candidates;
  std::map<const Function*, const Function*> copies;
  std::size_t sites = 0;
};

class Exposer : public Rewriter {
 public:
  /// Without `varying`, everything may depend on what the routine supplies.
  Exposer(Builder& b, Exposure& shared, const Block& body, const Dependents* varying, Buffer* modes,
          Buffer* readings, Value start)
      : Rewriter(b),
        shared_(shared),
        slice_(body, false),
        varying_(varying),
        modes_(modes),
        readings_(readings),
        position_(b.variable("position", start)),
        last_(b.minus(b.length(readings), index(reading::size))) {}

  Value position() { return b_.load(position_); }

  void visit(const Op& op) override {
    if (!slice_.contains(&op) || (varying_ != nullptr && !varying_->contains(&op))) return clone(op);
    // A function has no body yet if this solve is within it.
    if (op.code == Code::Call && !op.callee->body.empty()) return call(op);
    const std::optional<SwitchKind> kind = shared_.candidates.contains(&op) ? kind_of(op) : std::nullopt;
    clone(op);
    if (kind) replace(&op, locked(op, *kind));
  }

 private:
  Value index(std::size_t number) { return b_.integer(static_cast<std::int64_t>(number)); }
  Value real_of(Value integer) { return b_.pure(Code::ToReal, {integer}); }

  /// Returns what stands for `op`, which has just been copied.
  Value locked(const Op& op, SwitchKind kind) {
    Value plain = (*this)[&op];
    Value x = (*this)[op.operands.front()];
    Value y = (*this)[op.operands.back()];
    const auto holds = [&](Value truth, Value level) {
      return b_.less(b_.real(0), mode_of(kind, b_.select(truth, b_.real(1), b_.real(0)), level));
    };
    if (op.type == Type::Bool) return holds(plain, b_.minus(y, x));
    if (op.type == Type::Int) return b_.pure(Code::ToInt, {mode_of(kind, b_.apply("trunc", {x}), x)});
    if (op.primitive->name == "abs")
      return b_.select(holds(b_.less_equal(b_.real(0), x), x), x, b_.negate(x));
    if (op.primitive->name != "fmod") return mode_of(kind, plain, x);
    Value quotient = b_.apply("round", {b_.divide(b_.minus(x, plain), y)});
    Value excess = b_.minus(quotient, mode_of(kind, quotient, b_.divide(x, y)));
    return b_.select(b_.equal(excess, b_.real(0)), plain, b_.plus(plain, b_.times(excess, y)));
  }

  /// Writes a reading. Those for which there is no room overwrite the last, and the solver then makes room.
  Value mode_of(SwitchKind kind, Value value, Value level) {
    const std::size_t number = shared_.sites++;
    Value site = b_.real(static_cast<double>(number * switch_kinds + static_cast<std::size_t>(kind)));
    Value is_released = b_.less(b_.real(0), b_.load(modes_, b_.plus(last_, index(reading::size + number))));
    Value start = position();
    Value end = b_.plus(start, b_.select(is_released, index(0), index(reading::size)));
    const auto field = [&](std::size_t offset) { return b_.plus(b_.min(start, last_), index(offset)); };
    b_.store(readings_, field(reading::site), site);
    b_.store(readings_, field(reading::value), value);
    b_.store(readings_, field(reading::level), level);
    b_.store(readings_, real_of(end));
    b_.store(position_, end);
    Value has_mode = b_.less(real_of(start), b_.load(modes_));
    Value is_own = b_.equal(b_.load(modes_, field(reading::site)), site);
    return b_.select(b_.both(has_mode, is_own), b_.load(modes_, field(reading::value)), value);
  }

  /// The callee's copy also reads the modes and the position, and writes the readings and the next position.
  void call(const Op& op) {
    Op call = translate(op);
    call.callee = copy_of(*op.callee);
    call.operands.push_back(position());
    Buffer* end = b_.variable("end", b_.integer(0));
    call.buffers.insert(call.buffers.begin(), modes_);
    call.buffers.insert(call.buffers.end(), {readings_, end});
    ++call.input_count;
    b_.add(std::move(call));
    b_.store(position_, b_.load(end));
  }

  const Function* copy_of(const Function& function) {
    if (const auto known = shared_.copies.find(&function); known != shared_.copies.end())
      return known->second;
    Module& module = b_.module();
    Function* copy = module.add(function);
    shared_.copies[&function] = copy;
    copy->name += "_switched";
    copy->scalar_arguments.push_back(Type::Int);
    Buffer* modes = module.add(*modes_);
    Buffer* readings = module.add(*readings_);
    Buffer* end = module.add(Buffer{.name = "end", .element = Type::Int, .storage = Storage::Argument});
    copy->buffer_arguments.insert(copy->buffer_arguments.begin(), modes);
    copy->buffer_arguments.insert(copy->buffer_arguments.end(), {readings, end});
    Builder b(module);
    Value start =
        b.add({.code = Code::Argument, .type = Type::Int, .position = function.scalar_arguments.size()});
    Exposer exposer(b, shared_, function.body, nullptr, modes, readings, start);
    exposer.rewrite(function.body);
    b.store(end, exposer.position());
    copy->body = b.finish();
    return copy;
  }

  Exposure& shared_;
  /// Reports do not count, so a comparison that only guards a `reject` shortens a trial step and starts no
  /// new piece.
  Liveness slice_;
  const Dependents* varying_;
  Buffer* modes_;
  Buffer* readings_;
  /// This is where the next reading begins, and the last place where one can.
  Buffer* position_;
  Value last_;
};

}  // namespace

ode::Traits expose_switches(Module& module, Function& callback, std::size_t modes,
                            const std::unordered_set<Value>& candidates) {
  const std::span<Buffer* const> supplied(callback.buffer_arguments.data(), modes);
  Buffer* readings = callback.buffer_arguments[modes + 1];
  const Dependents varying(callback.body, [&](const Op& op) {
    return std::ranges::count(supplied, op.buffer) > 0 ||
           std::ranges::find_first_of(op.buffers, supplied) != op.buffers.end();
  });
  const Liveness slice(callback.body, false);
  ode::Traits traits{.may_pulse = slice.contains(supplied[ode::argument::time])};
  walk(callback.body, [&](const Op& op) {
    traits.may_pulse |=
        (op.code == Code::Apply || op.has(Calls)) && varying.contains(&op) && slice.contains(&op);
  });

  Exposure shared{candidates};
  Builder b(module);
  Exposer(b, shared, callback.body, &varying, callback.buffer_arguments[modes], readings,
          b.integer(reading::first))
      .rewrite(callback.body);
  traits.sites = shared.sites;
  if (traits.has_switches()) {
    callback.body = b.finish();
  } else {
    readings->size = 0;
  }
  return traits;
}

}  // namespace dampc::lower
