// The values of the reference evaluator, and how it stops.
#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "dampc/model.hpp"
#include "syntax/ast.hpp"

namespace dampc::reference {

using Int = std::int64_t;
using Dims = std::vector<Int>;
using Number = std::variant<Int, double>;

/// A scalar or container of any type. The last index runs fastest.
struct Value {
  Dims dims;
  std::vector<Number> items;
};

/// Thrown for a rejection or an error.
struct Stop {
  Status status = Status::Failed;
  std::string message;
};

[[noreturn]] void fail(const std::string& message);

Value scalar(Number number);
/// Fails if a size is negative.
Value filled(const Dims& dims, Number number);
Int count_of(const Dims& dims);

double real_of(Number number);
/// These take scalars.
Int int_of(const Value& value);
bool is_true(const Value& value);

/// Turns ints into reals, unless `type` is made of ints.
Value promoted(Value value, ast::Type type);

/// The same numbers with the order of the indices reversed.
Value transposed(const Value& value);

/// Element `i`, counted from 0, of the first index.
Value element(const Value& value, Int i);

/// Puts values of one shape under a new first index.
Value stacked(const std::vector<Value>& elements);

/// What one index picks, counted from 1. A single int drops its dimension.
struct Pick {
  std::vector<Int> indices;
  bool keeps_dimension = true;
};
Pick range(Int first, Int last);

/// Fails on an index out of range.
Value select(const Value& value, const std::vector<Pick>& picks);
/// The inverse of `select`. Fails also if `part` has the wrong shape.
void store(Value& value, const std::vector<Pick>& picks, const Value& part);

}  // namespace dampc::reference
