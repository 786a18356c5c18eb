#include "driver/jit_solvers.hpp"

namespace dampc {
namespace {

/// Counts here, so that the solves which the model makes need not.
std::int64_t count_and_evaluate(Context* context, std::int64_t point, std::int64_t first_slot,
                                const Slot* buffers) {
  ++context->evaluations;
  return context->right_side(context, point, first_slot, buffers);
}

class JitSolvers : public Solvers {
 public:
  explicit JitSolvers(const Executable& executable) : code_(executable) {}

  double solve(std::size_t solver, std::span<const double> in, std::span<double> out, Outcome& outcome,
               Workspace& workspace) const override {
    const Executable::SolverCode& code = code_.solvers.at(solver);
    const Invocation call = prepare(code, outcome, static_cast<Context&>(workspace));
    code.solver->solve_flat(call, in, out);
    call.context.rethrow();
    if (code.right_side == nullptr) return code_.info.solvers[solver].cost;
    return code.evaluation_cost * static_cast<double>(call.context.evaluations);
  }

  void pull_back(std::size_t solver, std::span<const double> in, std::span<const double> weights,
                 std::span<double> gradient, Outcome& outcome, Workspace& workspace) const override {
    const Executable::SolverCode& code = code_.solvers.at(solver);
    code.solver->pull_back_flat(prepare(code, outcome, static_cast<Context&>(workspace)), in, weights,
                                gradient);
  }

 private:
  /// The call runs in a context of its own, since generated code may be in the middle of using the outer one.
  static Invocation prepare(const Executable::SolverCode& code, Outcome& outcome, Context& outer) {
    if (outer.inner == nullptr) outer.inner = std::make_unique<Context>();
    Context& context = *outer.inner;
    context.watchdog = outer.watchdog;
    context.meter = outer.meter;
    context.outcomes = &outcome;
    context.is_new = 1;
    context.right_side = code.right_side;
    context.evaluations = 0;
    dampc_has_stack(&context, 1);
    const bool is_for_model = outer.caller.solver == code.solver.get();
    return {.context = context,
            .report = is_for_model ? *outer.caller.report : code.report,
            .callee = count_and_evaluate};
  }

  const Executable& code_;
};

}  // namespace

std::unique_ptr<const Solvers> make_jit_solvers(const Executable& executable) {
  return executable.solvers.empty() ? nullptr : std::make_unique<JitSolvers>(executable);
}

}  // namespace dampc
