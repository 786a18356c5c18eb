// The kinds of operation, and the table of their traits.
#pragma once

#include <array>
#include <string_view>

namespace dampc::ir {

// clang-format off
enum class Code {
  Constant, Add, Subtract, Multiply, Divide, Remainder, Negate, Min, Max, AddOverflows, SubtractOverflows,
  MultiplyOverflows, Less, LessEqual, Equal, And, Or, Not, Select, ToReal, ToInt, Apply, Argument, Column,
  Weight, Load, Length, Declare, Resize, Store, Accumulate, Fill, AddLog, If, For, While, Call, Invoke,
  Check, Write, Print,
};
// clang-format on

enum Trait : unsigned {
  Pure = 1U << 0U,      // has no effect, and always gives the same value for the same operands
  Folds = 1U << 1U,     // can be computed at compile time from constant operands
  Commutes = 1U << 2U,  // may have its operands swapped
  Reads = 1U << 3U,     // only reads its `buffer`
  Writes = 1U << 4U,    // changes its `buffer`
  Declares = 1U << 5U,  // begins the life of its `buffer`
  Nests = 1U << 6U,     // has a `body`
  Loops = 1U << 7U,     // may run its body many times
  Calls = 1U << 8U,     // passes `buffers` to other code
  Reports = 1U << 9U,   // may fail or print
  Arithmetic = Pure | Folds,
  Observable = Calls | Reports,  // has a `site`
};

/// Types are letters: `b`ool, `i`nt, `r`eal, the buffer's `e`lement, a `n`umber, `a`ny, or `-` for no result.
/// Each `n` or `a` in a row stands for the same type. A `*` allows any further operands.
struct OpTraits {
  Code code;
  std::string_view name;
  std::string_view operands;
  char result;
  unsigned traits;
};

inline constexpr auto op_traits = std::to_array<OpTraits>({
    {Code::Constant, "constant", "", 'a', Pure},  // belongs to no block
    {Code::Add, "add", "nn", 'n', Arithmetic | Commutes},
    {Code::Subtract, "subtract", "nn", 'n', Arithmetic},
    {Code::Multiply, "multiply", "nn", 'n', Arithmetic | Commutes},
    {Code::Divide, "divide", "nn", 'n', Arithmetic},        // truncates ints; a divisor of 0 gives some int
    {Code::Remainder, "remainder", "ii", 'i', Arithmetic},  // is what that division leaves
    {Code::Negate, "negate", "n", 'n', Arithmetic},
    {Code::Min, "min", "ii", 'i', Arithmetic},
    {Code::Max, "max", "ii", 'i', Arithmetic},
    {Code::AddOverflows, "add_overflows", "ii", 'b', Arithmetic},
    {Code::SubtractOverflows, "subtract_overflows", "ii", 'b', Arithmetic},
    {Code::MultiplyOverflows, "multiply_overflows", "ii", 'b', Arithmetic},
    {Code::Less, "less", "nn", 'b', Arithmetic},
    {Code::LessEqual, "less_equal", "nn", 'b', Arithmetic},
    {Code::Equal, "equal", "nn", 'b', Arithmetic | Commutes},
    {Code::And, "and", "bb", 'b', Arithmetic | Commutes},
    {Code::Or, "or", "bb", 'b', Arithmetic | Commutes},
    {Code::Not, "not", "b", 'b', Arithmetic},
    {Code::Select, "select", "baa", 'a', Arithmetic},
    {Code::ToReal, "to_real", "i", 'r', Arithmetic},
    {Code::ToInt, "to_int", "r", 'i', Arithmetic},  // truncates and saturates
    {Code::Apply, "apply", "r*", 'r', Arithmetic},  // is `primitive`(operands)
    {Code::Argument, "argument", "", 'a', Pure},
    {Code::Column, "column", "i", 'a', Pure},  // reads the current row of a row kernel's packed table
    {Code::Weight, "weight", "", 'r', Pure},   // is 1, or 0 in a lane that only fills up a block of rows
    {Code::Load, "load", "i", 'e', Reads},
    {Code::Length, "length", "", 'i', Reads},
    {Code::Declare, "declare", "", '-', Declares},  // leaves the elements undefined
    {Code::Resize, "resize", "i", '-', Writes},     // keeps the elements that still fit
    {Code::Store, "store", "ie", '-', Writes},
    {Code::Accumulate, "accumulate", "ir", '-', Writes},  // a loop may add its values in any fixed order
    {Code::Fill, "fill", "e", '-', Writes},
    {Code::AddLog, "add_log", "rr", '-', Writes},  // adds c * `primitive`(x), a log, to a row kernel's scalar
    {Code::If, "if", "b", '-', Nests},             // runs `body` or `otherwise`
    {Code::For, "for", "i", 'i', Nests | Loops},   // is, in its body, the int that runs from 0 to count - 1
    {Code::While, "while", "", '-', Nests | Loops | Reads},  // runs while the bool in `buffer` is true
    {Code::Call, "call", "*", '-', Calls},                   // runs `callee`
    {Code::Invoke, "invoke", "", '-', Calls},                // runs `routine`, which may call `callee` back
    {Code::Check, "check", "b*", '-', Reports},              // fails unless its condition holds
    {Code::Write, "write", "*", '-', Reports},               // begins the next Print or failed Check
    {Code::Print, "print", "*", '-', Reports},
});

constexpr const OpTraits& traits_of(Code code) { return op_traits[static_cast<std::size_t>(code)]; }

}  // namespace dampc::ir
