#include "autodiff/adjoint.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "ir/formula.hpp"

namespace dampc::autodiff {

using namespace ir;

bool Finiteness::holds_for(Value value, const Buffer* table) {
  switch (value->code) {
    case Code::Constant:
      return std::isfinite(value->real);
    case Code::ToReal:
      return true;
    case Code::Negate:
      return holds_for(value->operands[0], table);
    case Code::Select:
      return is_constant(value->operands[1]) && holds_for(value->operands[1], table) &&
             holds_for(value->operands[2], table);
    case Code::Column:
      return holds_for(*table);
    case Code::Load:
      return value->buffer->storage == Storage::Host && value->buffer->is_frozen && holds_for(*value->buffer);
    default:
      return false;
  }
}

/// A negative int in a table looks like NaN, which costs only some speed.
bool Finiteness::holds_for(const Buffer& buffer) {
  const auto [entry, is_new] = buffers_.try_emplace(&buffer);
  if (is_new) {
    const auto* values = static_cast<const double*>(buffer.address);
    entry->second = std::all_of(values, values + buffer.size, [](double x) { return std::isfinite(x); });
  }
  return entry->second;
}

Adjoint ChainRule::guarded_by_zero(Value value) { return {value, b_.invert(b_.equal(value, b_.real(0)))}; }

Value ChainRule::settle(const Adjoint& adjoint) {
  return adjoint.is_settled ? adjoint.value : b_.select(adjoint.guard, adjoint.value, b_.real(0));
}

Adjoint ChainRule::sum(const Adjoint& a, const Adjoint& b) {
  if (a.guard == b.guard) return {b_.fused_plus(a.value, b.value), a.guard, a.is_settled && b.is_settled};
  Value first = settle(a);
  Value total = b_.fused_plus(first, settle(b));
  return is_constant(a.guard, 1) || is_constant(b.guard, 1) ? unguarded(total) : guarded_by_zero(total);
}

Adjoint ChainRule::scaled(const Adjoint& adjoint, Value derivative) {
  if (is_constant(adjoint.guard, 1)) return unguarded(b_.times(adjoint.value, derivative));
  const bool is_finite = finiteness_.holds_for(derivative, table_);
  return {b_.times(is_finite ? settle(adjoint) : adjoint.value, derivative), adjoint.guard, is_finite};
}

Adjoint ChainRule::pull_back(const Op& op, std::size_t k, const std::vector<Value>& operands, Value result,
                             const Adjoint& adjoint) {
  const auto negated = [&](const Adjoint& positive) {
    return Adjoint{b_.negate(positive.value), positive.guard, positive.is_settled};
  };
  switch (op.code) {
    case Code::Add:
      return adjoint;
    case Code::Subtract:
      return k == 0 ? adjoint : negated(adjoint);
    case Code::Negate:
      return negated(adjoint);
    case Code::Multiply:
      return scaled(adjoint, operands[1 - k]);
    case Code::Divide: {
      const Adjoint of_dividend = scaled(adjoint, b_.divide(b_.real(1), operands[1]));
      return k == 0 ? of_dividend : negated(scaled(of_dividend, result));
    }
    case Code::Select:
      return {adjoint.value, b_.both(adjoint.guard, k == 1 ? operands[0] : b_.invert(operands[0])), false};
    case Code::Apply: {
      const Application at{{&b_, operands.front()}, {&b_, operands.back()}, {&b_, result}};
      const Adjoint pulled = scaled(adjoint, op.primitive->derivatives[k](at).value);
      // An exponential is how a log density of -Inf leaves a mixture, and its derivatives must leave with it.
      return op.primitive->name == "exp" ? guarded_by_zero(settle(pulled)) : pulled;
    }
    default:
      throw std::logic_error("an operation has no derivative");
  }
}

}  // namespace dampc::autodiff
