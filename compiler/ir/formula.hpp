// Arithmetic on reals in the IR, written as arithmetic.
#pragma once

#include "ir/builder.hpp"

namespace dampc::ir {

/// A real, with the builder that appends whatever is computed from it.
struct Formula {
  Builder* builder = nullptr;
  Value value = nullptr;

  Formula with(Value other) const { return {builder, other}; }
  Formula constant(double number) const { return with(builder->real(number)); }
  Formula apply(std::string_view name) const { return with(builder->apply(name, {value})); }

  Value exceeds(double number) const { return builder->less(builder->real(number), value); }
  Value equals(double number) const { return builder->equal(value, builder->real(number)); }
  /// `number` where the condition holds, and otherwise this.
  Formula unless(Value condition, double number) const {
    return with(builder->select(condition, builder->real(number), value));
  }
};

inline Formula operator-(Formula a) { return a.with(a.builder->negate(a.value)); }
inline Formula operator+(Formula a, Formula b) { return a.with(a.builder->plus(a.value, b.value)); }
inline Formula operator-(Formula a, Formula b) { return a.with(a.builder->minus(a.value, b.value)); }
inline Formula operator*(Formula a, Formula b) { return a.with(a.builder->times(a.value, b.value)); }
inline Formula operator/(Formula a, Formula b) { return a.with(a.builder->divide(a.value, b.value)); }
inline Formula operator+(Formula a, double b) { return a + a.constant(b); }
inline Formula operator-(Formula a, double b) { return a - a.constant(b); }
inline Formula operator-(double a, Formula b) { return b.constant(a) - b; }
inline Formula operator*(double a, Formula b) { return b.constant(a) * b; }
inline Formula operator/(double a, Formula b) { return b.constant(a) / b; }

/// A primitive where it is applied. A function of one real has that for `y` too.
struct Application {
  Formula x;
  Formula y;
  Formula result;
};

}  // namespace dampc::ir
