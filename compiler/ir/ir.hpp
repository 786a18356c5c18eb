// The intermediate representation: scalar operations in nested loops and branches, with no jumps.
//
// An operation is also the value it yields, visible to what follows it in its block. All that changes lives
// in buffers. Only a Check (or a call, or a lack of memory) can fail: arithmetic wraps, and lowering clamps
// each index that it cannot prove in range. So a pass may compute any value early, late, or needlessly.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "ir/operations.hpp"
#include "ir/primitives.hpp"
#include "support/report.hpp"
#include "syntax/source.hpp"

namespace dampc {
class HostRoutine;
class Solver;
}  // namespace dampc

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
  /// Once the buffer is frozen, its elements lie in this range.
  Range range;
  /// A frozen buffer of reals has this if all its elements are the same.
  std::optional<double> common_value;
  /// Only the variables that the user gave have a name here.
  Provenance provenance;
};

/// This says where in the model a loop, call or report stands, and what it says.
struct Site {
  Span span;
  /// The factor that it belongs to, or -1 for the blocks before the factors.
  int factor = -1;
  Status status = Status::Ok;
  Rejecter rejecter = Rejecter::Check;
  /// The operands to report go between these.
  std::vector<std::string> texts = {""};
  Provenance provenance;
  /// Its message begins with Writes, which it must stay with.
  bool follows_writes = false;
  /// A While makes no more passes than this, as when it is a `for` that can be left early.
  std::int64_t max_passes = Range{}.high;
};

struct Op;
struct Function;
using Value = const Op*;
using Block = std::vector<const Op*>;

/// A routine is what the host does for an Invoke. Passes and autodiff know it only by this declaration.
struct Routine {
  std::string name;
  std::shared_ptr<const HostRoutine> host;
  /// This is the host again, if it is an extern function or solves an ODE. It then has one output.
  std::shared_ptr<Solver> solver;
  /// Nominal nanoseconds without the callee, and how often that runs.
  double cost = 0;
  double callee_runs = 0;
  bool is_foreign = false;
  /// It is foreign, and has no `@cost`.
  bool is_guess = false;
  /// It only computes its outputs from its inputs, and never fails. Passes may then move, repeat or drop it.
  bool is_pure = false;
  /// Each input has an entry, which names the callee's argument that it is passed on as, if there is one.
  std::vector<std::optional<std::size_t>> inputs;
  std::size_t outputs = 1;
  /// The routine itself supplies these arguments of the callee, and needs derivatives through them.
  std::vector<std::size_t> active_arguments;
  /// Makes the vector-Jacobian product of a call: a routine that reads the inputs and then the adjoints of
  /// the outputs, and adds to the adjoints of each `wanted` input. Without one, no derivative passes through.
  std::function<Routine(const Op& call, const std::vector<bool>& wanted)> vjp;
  /// A vector-Jacobian product also calls this, which is the reverse sweep of the callee.
  const Function* reversed = nullptr;
};

/// Nominal nanoseconds for a foreign call of which nothing is known.
inline constexpr double guessed_call_cost = 1e6;

struct Op {
  Code code = Code::Constant;
  Type type = Type::Void;
  std::vector<Value> operands;
  Buffer* buffer = nullptr;
  /// Only a Constant has one of these two.
  std::int64_t integer = 0;
  double real = 0;
  /// An Add with this may add its second operand, if that is a product, without rounding it first.
  bool is_fused = false;
  /// A Min with this is known to equal its first operand, and only narrows that one's range.
  bool only_narrows = false;
  /// A For runs in this many SIMD lanes.
  int lanes = 1;
  /// An Argument is the function's scalar with this number.
  std::size_t position = 0;
  /// A call only reads this many of its `buffers`, and may write those after them.
  std::size_t input_count = 0;
  /// A Column holds this value of the loop that was packed.
  Value source = nullptr;
  const Primitive* primitive = nullptr;
  const Site* site = nullptr;
  const Function* callee = nullptr;
  const Routine* routine = nullptr;
  std::vector<Buffer*> buffers;
  Block body;
  Block otherwise;
  Range range;
  /// The id is unique in the module, and greater than that of any operand.
  int id = 0;

  /// Returns whether the operation has any of these traits.
  bool has(unsigned traits) const { return (traits_of(code).traits & traits) != 0; }
  std::span<Buffer* const> outputs() const { return std::span(buffers).subspan(input_count); }
};

struct Function {
  std::string name;
  Block body;
  std::vector<Type> scalar_arguments;
  std::vector<Buffer*> buffer_arguments;
  /// A callback is called by a routine, and has no scalars.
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

  /// Its code is for an interpreter, so lowering uses no routine where loops will do.
  bool is_interpreted = false;

  /// Each pass hands its result, with the block that it was made from, to the observer if there is one.
  std::function<void(std::string_view pass, const Block& result, const Block& source)> observer;
  Block after(std::string_view pass, Block result, const Block& source = {}) const {
    if (observer) observer(pass, result, source);
    return result;
  }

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

/// Returns whether its value depends on its operands alone, and it has no effect.
inline bool is_pure(const Op& op) { return op.has(Pure) || (op.code == Code::Load && op.buffer->is_frozen); }

inline bool calls_solver(const Op& op) { return op.code == Code::Invoke && op.routine->solver != nullptr; }

/// Returns whether its contents may differ from point to point whatever the code at hand does.
inline bool comes_with_point(const Buffer& buffer) {
  return buffer.storage != Storage::Local && buffer.storage != Storage::Host;
}

/// Returns whether it may do more than compute, so that it is never dead.
inline bool is_observable(const Op& op) {
  return op.has(Observable) && (op.routine == nullptr || !op.routine->is_pure);
}

/// Returns whether it takes part in writing text, which must happen at each point and in order.
inline bool may_print(const Op& op) {
  return is_observable(op) && (op.code != Code::Check || op.site->follows_writes);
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
