#pragma once

#include <functional>
#include <map>
#include <tuple>
#include <vector>

#include "ir/ir.hpp"

namespace dampc::ir {

/// Appends operations to a block. It folds constants, and reuses a pure value that is already visible.
class Builder {
 public:
  explicit Builder(Module& module) : module_(module), scopes_(1) {}

  Module& module() { return module_; }

  /// Appends an operation without blocks of its own, and returns what stands for it; null if it needs
  /// nothing to be done.
  Value add(Op op);
  /// Appends an operation that exists, as it is.
  void keep(const Op* op) { scopes_.back().block.push_back(op); }
  /// Takes what has been built.
  Block finish();

  Value integer(std::int64_t value) { return module_.integer(value); }
  Value boolean(bool value) { return module_.integer(value ? 1 : 0, Type::Bool); }
  Value real(double value) { return module_.real(value); }
  Value zero(Type type) { return type == Type::Real ? real(0) : module_.integer(0, type); }

  /// A pure operation, whose type follows from its code and operands.
  Value pure(Code code, std::vector<Value> operands);
  Value plus(Value a, Value b) { return pure(Code::Add, {a, b}); }
  Value minus(Value a, Value b) { return pure(Code::Subtract, {a, b}); }
  Value times(Value a, Value b) { return pure(Code::Multiply, {a, b}); }
  Value divide(Value a, Value b) { return pure(Code::Divide, {a, b}); }
  Value negate(Value a) { return pure(Code::Negate, {a}); }
  Value min(Value a, Value b) { return pure(Code::Min, {a, b}); }
  Value max(Value a, Value b) { return pure(Code::Max, {a, b}); }
  Value less(Value a, Value b) { return pure(Code::Less, {a, b}); }
  Value less_equal(Value a, Value b) { return pure(Code::LessEqual, {a, b}); }
  Value equal(Value a, Value b) { return pure(Code::Equal, {a, b}); }
  Value both(Value a, Value b) { return pure(Code::And, {a, b}); }
  Value either(Value a, Value b) { return pure(Code::Or, {a, b}); }
  Value invert(Value a) { return pure(Code::Not, {a}); }
  Value select(Value condition, Value a, Value b) { return pure(Code::Select, {condition, a, b}); }
  Value fused_plus(Value a, Value b) {
    return add({.code = Code::Add, .type = Type::Real, .operands = {a, b}, .is_fused = true});
  }
  Value apply(std::string_view name, std::vector<Value> operands);

  /// Declares a local buffer.
  Buffer* declare(std::string name, Type element, std::int64_t size = 1);
  /// Declares a scalar with a first value.
  Buffer* variable(std::string name, Value initial);
  /// The index must be in range, and defaults to 0.
  Value load(Buffer* buffer, Value index = nullptr);
  void store(Buffer* buffer, Value index, Value value);
  void store(Buffer* buffer, Value value) { store(buffer, integer(0), value); }
  void accumulate(Buffer* buffer, Value index, Value value);
  void accumulate(Buffer* buffer, Value value) { accumulate(buffer, integer(0), value); }
  Value length(Buffer* buffer) { return add({.code = Code::Length, .type = Type::Int, .buffer = buffer}); }
  void set_length(Buffer* buffer, Value n) { add({.code = Code::Resize, .operands = {n}, .buffer = buffer}); }
  void fill(Buffer* buffer, Value value) { add({.code = Code::Fill, .operands = {value}, .buffer = buffer}); }

  using Body = std::function<void()>;
  /// Builds a block that sees the values so far, and returns it without appending it.
  Block nested(const Body& body);
  /// A body that is known not to run is not built.
  void branch(Value condition, const Body& when_true, const Body& when_false = {});
  void loop(Value count, const std::function<void(Value)>& body, const Site* site = nullptr, int lanes = 1);
  void loop_while(Buffer* flag, const Body& body, const Site* site);

 private:
  using Key = std::tuple<Code, Type, std::vector<Value>, const void*, std::size_t, bool>;
  struct Scope {
    Block block;
    std::vector<std::map<Key, Value>::iterator> entries;
  };

  Module& module_;
  std::vector<Scope> scopes_;
  std::map<Key, Value> visible_;
};

/// Returns a simpler value that equals `op` for all operands, infinities and NaN included, or else null. It
/// may put the operands of `op` in a standard order.
Value fold(Builder& builder, Op& op);

}  // namespace dampc::ir
