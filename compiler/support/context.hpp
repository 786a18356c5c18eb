// The state that generated code runs in, and the functions through which it reaches that state.
#pragma once

#include <bitset>
#include <cstdint>
#include <deque>
#include <exception>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "dampc/model.hpp"
#include "exec/watchdog.hpp"
#include "support/report.hpp"
#include "support/solve_log.hpp"

namespace dampc {

/// Memory for a buffer whose size is large or not known in advance. Generated code reads both fields.
/// There is always room for one element, so that a clamped index is safe.
struct Slot {
  void* data = nullptr;
  std::int64_t length = 0;
};

struct Context;
class Solver;

/// Generated code that a routine calls back. It may use the context's slots from `first_slot` on. It returns
/// 0, or 1 once it has reported a failure.
using Callback = std::int64_t (*)(Context* context, std::int64_t point, std::int64_t first_slot,
                                  const Slot* buffers);

/// One thread's scratch. Its memory only grows, so a warm evaluation does not allocate.
struct Context : WatchedWorkspace {
  struct OwnedSlot : Slot {
    std::vector<double> storage;
    /// Its context's `scratch_size`.
    std::size_t* total = nullptr;
  };

  /// This is where failures and printed lines go: one outcome for each point of the call.
  Outcome* outcomes = nullptr;
  /// These have a bit for each of those points. One says that an extern function has returned NaN or an
  /// infinity, until the host clears it. The other says that the last failure was of a check that met one.
  std::bitset<64> has_non_finite_output;
  std::bitset<64> has_rejected_non_finite;
  /// True for code that runs once, on the data. Its rejections are worded as errors.
  bool is_rejection_fatal = false;
  /// The `_rng` functions of `transformed data` and `generated quantities` draw from these.
  const Uniforms* uniforms = nullptr;
  /// The beginning of a message that is being written in pieces.
  std::string pending;
  std::deque<OwnedSlot> slots;
  /// The elements in all of them.
  std::size_t scratch_size = 0;
  /// The stack address at the outermost call of a recursive function.
  std::uintptr_t stack_base = 0;

  /// Generated code takes the nominal nanoseconds of its long loops from `fuel`, and polls when none is left.
  /// It sets `is_new`, and fills up, as it begins an evaluation.
  static constexpr std::int64_t full_fuel = 10'000'000;
  std::int64_t fuel = full_fuel;
  std::int64_t is_new = 0;
  /// The nominal seconds that the evaluation had taken at its last poll.
  double loop_seconds = 0;
  Watchdog::Evaluation watched;

  /// This is what a routine or a poll threw. It cannot unwind generated code, so that fails, and its caller
  /// calls `rethrow`.
  std::exception_ptr exception;

  /// The host may use this around calls.
  std::vector<double> cache_copy;
  std::vector<double> exchange;
  std::vector<double> states;

  /// Solvers keep their inputs here as one list, and the derivatives in those.
  std::vector<double> flat_inputs;
  std::vector<double> flat_gradient;
  /// This is the call that the stand-in is answering, if it is answering one.
  struct Caller {
    const Solver* solver = nullptr;
    const Report* report = nullptr;
  } caller;
  /// While this is set, solvers write their results to it, or take them from it.
  SolveLog* solve_log = nullptr;
  /// A solver's vector-Jacobian product has rejected or failed since the host cleared this.
  bool has_adjoint_failed = false;
  /// `Solvers` runs in this context, where it counts the evaluations of an ODE's right side.
  std::unique_ptr<Context> inner;
  Callback right_side = nullptr;
  std::int64_t evaluations = 0;

  /// Makes the pending message the failure of the given point, at the report's position.
  void fail(const Report& report, Status status, std::int64_t point);

  void rethrow() {
    if (exception) std::rethrow_exception(std::exchange(exception, nullptr));
  }
};

extern "C" {

/// Adds a piece to the pending message.
void dampc_write(Context* context, const Report* report, const std::int64_t* numbers) noexcept;

/// Ends the pending message: prints it, or records it as the failure of the given point.
void dampc_report(Context* context, const Report* report, const std::int64_t* numbers,
                  std::int64_t point) noexcept;

Slot* dampc_slot(Context* context, std::int64_t index) noexcept;

/// Makes room for `length` elements in a slot from `dampc_slot`, and keeps those that it has. Returns null if
/// there is no such memory.
void* dampc_resize(Slot* slot, std::int64_t length) noexcept;

/// Asks the watchdog whether to go on. If not, it fails the point, leaves Abandoned for `rethrow` and
/// returns 1.
std::int64_t dampc_poll(Context* context, const PollSite* site, std::int64_t point) noexcept;

/// Returns 0 if one more recursive call could overflow the stack.
std::int64_t dampc_has_stack(Context* context, std::int64_t is_outermost) noexcept;
}

}  // namespace dampc
