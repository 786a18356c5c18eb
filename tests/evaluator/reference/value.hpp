// The values of the reference evaluator, and how it stops.
#pragma once

#include <complex>
#include <cstdint>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "dampc/model.hpp"
#include "syntax/ast.hpp"

namespace dampc::reference {

using Int = std::int64_t;
using Dims = std::vector<Int>;
using Complex = std::complex<double>;
struct Value;
using Tuple = std::shared_ptr<const std::vector<Value>>;
/// An element of a container. Complex numbers and tuples are kept whole, where the compiler takes them apart.
using Number = std::variant<Int, double, Complex, Tuple>;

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
Value filled(const Dims& dims, const Number& number);
Int count_of(const Dims& dims);

Tuple tuple_holding(std::vector<Value> members);

double real_of(const Number& number);
Complex complex_of(const Number& number);
/// These take scalars.
Int int_of(const Value& value);
bool is_true(const Value& value);
const std::vector<Value>& members_of(const Value& value);

/// Gives the numbers the kind that they have in `type`.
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
