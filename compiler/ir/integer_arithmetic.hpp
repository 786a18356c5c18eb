// What the IR's operations on ints and bools give, for code that interprets them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

#include "ir/operations.hpp"

namespace dampc::ir {

inline std::int64_t saturated(double real) {
  if (std::abs(real) < 0x1p63) return static_cast<std::int64_t>(real);
  return real > 0 ? std::numeric_limits<std::int64_t>::max() : std::numeric_limits<std::int64_t>::min();
}

/// The built-ins wrap, as the IR's arithmetic does.
[[gnu::always_inline]] inline std::int64_t integer_arithmetic(Code code, std::int64_t x, std::int64_t y) {
  std::int64_t result = 0;
  // clang-format off
  switch (code) {
    case Code::Add: __builtin_add_overflow(x, y, &result); break;
    case Code::Subtract: __builtin_sub_overflow(x, y, &result); break;
    case Code::Multiply: __builtin_mul_overflow(x, y, &result); break;
    case Code::Negate: __builtin_sub_overflow(std::int64_t{0}, x, &result); break;
    case Code::Divide:
      if (y == 0 || y == -1) __builtin_mul_overflow(x, y, &result); else result = x / y;
      break;
    case Code::Remainder: return y == 0 || y == -1 ? 0 : x % y;
    case Code::Min: return std::min(x, y);
    case Code::Max: return std::max(x, y);
    case Code::AddOverflows: return __builtin_add_overflow(x, y, &result);
    case Code::SubtractOverflows: return __builtin_sub_overflow(x, y, &result);
    case Code::MultiplyOverflows: return __builtin_mul_overflow(x, y, &result);
    case Code::Less: return x < y;
    case Code::LessEqual: return x <= y;
    case Code::Equal: return x == y;
    case Code::And: return x & y;
    case Code::Or: return x | y;
    case Code::Not: return x == 0;
    default: break;
  }
  // clang-format on
  return result;
}

}  // namespace dampc::ir
