// The intermediate representation: scalar operations in nested loops and branches, with no jumps.
//
// An operation is also the value it yields, visible to what follows it in its block. All that changes lives
// in buffers. Only a Check (or a call, or a lack of memory) can fail: arithmetic wraps, and lowering clamps
// each index that it cannot prove in range. So a pass may compute any value early, late, or needlessly.
#pragma once

#include <cstdint>
#include <deque>
#include <limits>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "ir/primitives.hpp"
#include "support/report.hpp"
#include "syntax/source.hpp"

namespace dampc {
class HostRoutine;
}

namespace dampc::ir {

enum class Type { Void, Bool, Int, Real };

/// Bounds on an int, which hold wherever it is visible.
struct Range {
  std::int64_t low = std::numeric_limits<std::int64_t>::min();
  std::int64_t high = std::numeric_limits<std::int64_t>::max();
};

enum class Storage {
  /// Lives from its Declare to the end of that block.
  Local,
  /// At `address`: data, and what is computed from it once.
  Host,
  /// At `offset` in the point's cache.
  Point,
  /// At `offset` in the array that the host passes to a function. A row kernel only adds to these.
  Exchange,
  /// Passed to a recursive function.
  Argument,
};

inline constexpr std::int64_t dynamic_size = -1;

/// A run of 8-byte elements. A scalar variable is a buffer of one.
struct Buffer {
  int id = 0;
  std::string name;
  Type element = Type::Real;
  std::int64_t size = 1;
  Storage storage = Storage::Local;
  /// Nothing writes to it any more, so that a load is a pure value.
  bool is_frozen = false;
  std::int64_t offset = 0;
  void* address = nullptr;
  /// Keeps `address` alive.
  std::shared_ptr<void> owner;
  /// Of the elements, once frozen.
  Range range;
  /// Named for the variables that the user gave.
  Provenance provenance;
};

/// Where in the model a loop, call or report stands, and what it says.
struct Site {
  Span span;
  /// The factor that it belongs to, or -1 for the blocks before the factors.
  int factor = -1;
  Status status = Status::Ok;
  /// The operands to report go between these.
  std::vector<std::string> texts = {""};
  Provenance provenance;
  /// Its message begins with Writes, which it must stay with.
  bool follows_writes = false;
};

enum class Code {
  // Pure values. A Constant belongs to no block.
  Constant,
  Add,  // if `integer` is 1, its second operand may be a product that is not rounded first
  Subtract,
  Multiply,
  Divide,
  Remainder,  // for ints these truncate, and a divisor of zero gives some int
  Negate,
  Min,  // if `integer` is 1, the first operand is known to be the lesser, so that it only narrows a range
  Max,  // of ints
  AddOverflows,
  SubtractOverflows,
  MultiplyOverflows,
  Less,
  LessEqual,
  Equal,
  And,
  Or,
  Not,
  Select,
  ToReal,
  ToInt,     // truncates and saturates
  Apply,     // primitive(operands)
  Argument,  // the function's scalar argument number `integer`
  Column,    // (column) of the current row, in a row kernel's packed table
  Weight,    // of the current row: 1, or 0 in a lane that only fills up a block

  // Memory, each with a `buffer`.
  Load,        // (index)
  Length,      // of a buffer of dynamic size
  Declare,     // its elements are undefined until written
  Resize,      // (length); keeps the elements that still fit
  Store,       // (index, value)
  Accumulate,  // (index, value) adds a real; a loop may add its values in any fixed order
  Fill,        // (value)
  AddLog,      // (coefficient, x) adds coefficient * primitive(x), a log or log1p, to a row kernel's scalar

  // Control.
  If,      // (condition) runs `body` or `otherwise`
  For,     // (count) is the int that runs from 0 to count - 1; `integer` is its SIMD lanes, or 0
  While,   // runs `body` while the Bool in `buffer` is true
  Call,    // `callee`(operands, buffers); it reads the first `integer` buffers and may write the others
  Invoke,  // `routine`(buffers), which are as for a Call. It may call `callee` back, if there is one

  // Reports, each with a `site`.
  Check,  // (condition, numbers...) fails unless the condition holds
  Write,  // (numbers...) begins the next Print or failed Check
  Print,  // (numbers...)
};

struct Op;
struct Function;
using Value = const Op*;
using Block = std::vector<const Op*>;

/// What the host does for an Invoke.
struct Routine {
  std::string name;
  std::shared_ptr<const HostRoutine> host;
  /// Nominal nanoseconds without the callee, and how often that runs.
  double cost = 0;
  double callee_runs = 0;
  bool is_foreign = false;
  /// It is foreign, and has no `@cost`.
  bool is_guess = false;
  /// If it is the reverse of a solve: the reverse sweep of the callee.
  const Function* reversed = nullptr;
};

/// Nominal nanoseconds for a foreign call of which nothing is known.
inline constexpr double guessed_call_cost = 1e6;

struct Op {
  Code code = Code::Constant;
  Type type = Type::Void;
  std::vector<Value> operands;
  Buffer* buffer = nullptr;
  std::int64_t integer = 0;
  double real = 0;
  const Primitive* primitive = nullptr;
  const Site* site = nullptr;
  const Function* callee = nullptr;
  const Routine* routine = nullptr;
  std::vector<Buffer*> buffers;
  Block body;
  Block otherwise;
  Range range;
  /// Unique in the module, and greater than that of any operand.
  int id = 0;
};

struct Function {
  std::string name;
  Block body;
  std::vector<Type> scalar_arguments;
  std::vector<Buffer*> buffer_arguments;
  /// It is called by a routine, and has no scalars. The buffers of an ODE's right-hand side are the time, the
  /// state, the modes and readings of its switches, some of the Invoke's last inputs, and the result.
  bool is_callback = false;
};

/// Owns all the pieces, whose addresses never change.
class Module {
 public:
  /// Throws Error when the program has grown beyond what can be compiled.
  Op* add(Op op);
  Buffer* add(Buffer buffer);
  const Site* add(Site site);
  Function* add(Function function);
  const Routine* add(Routine routine);

  Value integer(std::int64_t value, Type type = Type::Int);
  Value real(double value);

  /// A buffer in the point's cache, after those so far.
  Buffer* add_to_point(Buffer buffer);
  void move_to_point(Buffer& buffer);
  std::int64_t point_size() const { return point_size_; }

  std::deque<Buffer>& buffers() { return buffers_; }
  std::deque<Function>& functions() { return functions_; }

 private:
  std::deque<Op> ops_;
  std::deque<Buffer> buffers_;
  std::deque<Site> sites_;
  std::deque<Function> functions_;
  std::deque<Routine> routines_;
  std::map<std::pair<Type, std::int64_t>, Value> constants_;
  std::int64_t point_size_ = 0;
};

inline bool is_constant(Value value) { return value->code == Code::Constant; }

inline bool is_constant(Value value, std::int64_t integer) {
  return is_constant(value) && value->type != Type::Real && value->integer == integer;
}

/// Whether its value depends on its operands alone, and it has no effect.
inline bool is_pure(const Op& op) {
  return op.code < Code::Load || (op.code == Code::Load && op.buffer->is_frozen);
}

inline bool is_call(const Op& op) { return op.code == Code::Call || op.code == Code::Invoke; }

/// Whether it takes part in writing text, which must happen at each point and in order.
inline bool may_print(const Op& op) {
  return op.code >= Code::Call && (op.code != Code::Check || op.site->follows_writes);
}

/// Calls `visit` on `op` and then on all that is nested in it, in order.
template <class Visit>
void walk(const Op& op, const Visit& visit) {
  visit(op);
  for (const Op* inner : op.body) walk(*inner, visit);
  for (const Op* inner : op.otherwise) walk(*inner, visit);
}

template <class Visit>
void walk(const Block& block, const Visit& visit) {
  for (const Op* op : block) walk(*op, visit);
}

}  // namespace dampc::ir
