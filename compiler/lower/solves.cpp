// A solve of differential equations is one Invoke, with a callback for the right-hand side or the residuals.
#include "lower/solves.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "lower/callback.hpp"
#include "lower/switches.hpp"
#include "support/implicit/dae.hpp"
#include "support/ode/solve.hpp"
#include "syntax/words.hpp"

namespace dampc::lower {
namespace {

constexpr double guessed_size = 4;

/// These are in the generated code, where those on data alone run once and stop the run with their cause.
void check_times(TensorBuilder& b, const std::string& name, Value initial, const Tensor& times) {
  b.require(b.less(b.integer(0), times.dims[0]), name + ": there must be at least one time");
  b.check(is_finite(b, initial), Status::Rejected, name + ": the initial time is {}, but must be finite",
          {initial});
  b.loop(times.dims[0], [&](Value index) {
    Value time = b.read(times, {index});
    Value before = b.read(times, {b.max(b.minus(index, b.integer(1)), b.integer(0))});
    b.check(is_finite(b, time), Status::Rejected, name + ": a time is {}, but must be finite", {time});
    b.check(b.less_equal(before, time), Status::Rejected,
            name + ": the times must be sorted, but {} follows {}", {time, before});
  });
  Value first = b.read(times, {b.integer(0)});
  b.check(b.less(initial, first), Status::Rejected,
          name + ": the first time is {}, but must be later than the initial time, {}", {first, initial});
}

std::vector<Value> checked_controls(TensorBuilder& b, const std::string& name,
                                    std::span<const Tensor> given) {
  Value relative = b.convert(b.read(given[0]), ir::Type::Real);
  Value absolute = b.convert(b.read(given[1]), ir::Type::Real);
  check_tolerance(b, name + ": the relative tolerance", relative, false);
  check_tolerance(b, name + ": the absolute tolerance", absolute, false);
  return {relative, absolute, check_step_limit(b, name, b.read(given[2]))};
}

/// Returns the controls of `ode_adjoint_tol_ctl` in the order of `ode::adjoint_control`. The least of the
/// states' absolute tolerances holds for them all.
std::vector<Value> checked_adjoint_controls(TensorBuilder& b, const std::string& name, Value states,
                                            std::span<const Tensor> given) {
  const auto tolerance = [&](std::size_t k, const std::string& word) {
    Value value = b.convert(b.read(given[k]), ir::Type::Real);
    check_tolerance(b, name + ": the " + word, value, false);
    return value;
  };
  const auto least_tolerance = [&](std::size_t k, const std::string& word) {
    b.require_same_dims(given[k].dims, {states},
                        name + ": there are {} absolute " + word + " tolerances for {} states");
    ir::Buffer* least = b.variable("least", b.real(std::numeric_limits<double>::infinity()));
    b.loop(given[k].dims[0], [&](Value index) {
      Value value = b.read(given[k], {index});
      check_tolerance(b, name + ": an absolute " + word + " tolerance", value, false);
      b.store(least, b.select(b.less(value, b.load(least)), value, b.load(least)));
    });
    return b.load(least);
  };
  const auto choice = [&](std::size_t k, const std::string& message) {
    Value value = b.read(given[k]);
    b.require(b.either(b.equal(value, b.integer(1)), b.equal(value, b.integer(2))), name + ": " + message,
              {value});
    return value;
  };
  Value checkpoint_steps = b.read(given[7]);
  b.check(b.less(b.integer(0), checkpoint_steps), Status::Rejected,
          name + ": the steps between checkpoints are {}, but must be positive", {checkpoint_steps});
  return {tolerance(0, "relative forward tolerance"),
          least_tolerance(1, "forward"),
          check_step_limit(b, name, b.read(given[6])),
          tolerance(2, "relative backward tolerance"),
          least_tolerance(3, "backward"),
          tolerance(4, "relative tolerance of the quadrature"),
          tolerance(5, "absolute tolerance of the quadrature"),
          checkpoint_steps,
          choice(8, "the interpolation is {}, but must be 1 for Hermite or 2 for polynomial"),
          choice(9, "the forward solver is {}, but must be 1 for Adams or 2 for BDF"),
          choice(10, "the backward solver is {}, but must be 1 for Adams or 2 for BDF")};
}

ode::Method method_of(const ast::Call& node) {
  if (node.solver == ast::Solver::Dae) return ode::Method::Dae;
  if (node.solver == ast::Solver::Bdf) return ode::Method::Bdf;
  return node.name.find("_adams") != std::string::npos ? ode::Method::Adams : ode::Method::Rk45;
}

/// Both methods reach order 5, so their steps go as the tolerance to the power -1/5. The constants are those
/// of a smooth solution with a few turns, and of a handful of times for each.
void guess_cost(ir::Routine& routine, bool is_stiff, const std::vector<Value>& controls, Value states,
                Value times) {
  const double absolute = ir::is_constant(controls[1]) ? controls[1]->real : 0;
  const double tolerance = ir::is_constant(controls[0]) ? controls[0]->real + 0.01 * absolute : 0;
  const double size = size_or(states, guessed_size);
  const double count = size_or(times, 30);
  const double steps = 4 + 10 * std::sqrt(count) * std::pow(tolerance > 0 ? 1e-6 / tolerance : 1, 0.2);
  routine.callee_runs = steps * (is_stiff ? 3 + 0.05 * size : 7);
  const double step_cost = is_stiff ? 1700 + size * (60 + size * (2 + 0.05 * size)) : 50 + 20 * size;
  routine.cost = (is_stiff ? 5000 : 100) + steps * step_cost + 5 * count * size;
}

/// Each evaluation has a reverse sweep for each state, and each column costs about what the states do.
void guess_vjp_cost(ir::Routine& vjp, const ir::Op& solve, const std::vector<bool>& wanted) {
  const auto size_of = [&](std::size_t input) {
    const std::int64_t size = solve.buffers[input]->size;
    return size == ir::dynamic_size ? guessed_size : static_cast<double>(size);
  };
  double columns = 0;
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    if (wanted[k] && (k == 0 || solve.routine->inputs[k])) columns += size_of(k);
  }
  vjp.cost = solve.routine->cost * (2 + columns);
  vjp.callee_runs = solve.routine->callee_runs * (1 + 3 * size_of(0));
}

/// Builds the callback of an ODE, or with `initial_rates` that of a DAE.
ir::Function* define_system(CallbackBuilder& callback, const ast::Function& function, Value size,
                            const Tensor* initial_rates, std::span<const Tensor> further) {
  TensorBuilder& b = callback.builder();
  ir::Buffer* time = callback.supply("time", b.integer(1));
  std::vector<ir::Buffer*> vectors = {callback.supply("state", size)};
  if (initial_rates != nullptr) vectors.push_back(callback.supply("rates", size));
  callback.supply_switches();
  const Indices dims = {callback.pass_size(size)};
  std::vector<Tensor> supplied = {scalar(b.load(time))};
  for (ir::Buffer* vector : vectors) supplied.push_back(b.stored_in(vector, dims));
  const Tensor result = callback.call(std::move(supplied), further);
  b.require_same_dims(result.dims, dims,
                      "`" + function.name + "` returns {} " +
                          (initial_rates != nullptr ? "residuals" : "rates of change") + " for {} states");
  if (initial_rates != nullptr) callback.keep(*initial_rates);
  return callback.finish(result, size);
}

Tensor lower_differential(const SolverCall& call) {
  TensorBuilder& b = call.lowerer.builder();
  const ast::Call& node = call.node;
  const ode::Method method = method_of(node);
  const bool is_dae = method == ode::Method::Dae;
  std::span<const Tensor> rest = call.arguments;
  const auto take = [&](std::size_t count) { return std::exchange(rest, rest.subspan(count)).first(count); };
  const Tensor state = stored_exactly(b, take(1)[0]);
  Value size = state.dims[0];
  const Tensor* rates = is_dae ? take(1).data() : nullptr;
  Value initial_time = b.convert(b.read(take(1)[0]), ir::Type::Real);
  const Tensor times = stored_exactly(b, take(1)[0]);
  b.require(b.less(b.integer(0), size), node.name + ": the initial state cannot be empty");
  if (is_dae)
    b.require_same_dims(rates->dims, {size}, node.name + ": there are {} initial derivatives for {} states");
  check_times(b, node.name, initial_time, times);
  const std::vector<Value> controls = node.name == "ode_adjoint_tol_ctl"
                                          ? checked_adjoint_controls(b, node.name, size, take(11))
                                          : checked_controls(b, node.name, take(3));

  CallbackBuilder callback(
      call.unit, b, *node.function,
      {state.buffer, b.variable("initial_time", initial_time), times.buffer, store_controls(b, controls)});
  ir::Function* system = define_system(callback, *node.function, size, rates, rest);
  const std::size_t modes = is_dae ? implicit::dae_argument::modes : ode::argument::modes;
  const ode::Traits traits = expose_switches(call.unit.module, *system, modes, call.unit.switches);
  std::vector<std::size_t> active = {ode::argument::state};
  if (is_dae) active.push_back(implicit::dae_argument::rates);
  // The solver also needs the derivatives of the switches' readings, in the time too.
  if (traits.has_switches()) active.insert(active.end(), {ode::argument::time, modes + 1});
  ir::Routine routine = callback.routine(node.name, std::move(active));
  routine.host = routine.solver =
      ode::make_solve(node.name, node.function->name, method, traits, ode::FlatInputs(callback.shapes()));
  routine.vjp = [method, traits](const ir::Op& solve, const std::vector<bool>& wanted) {
    ir::Routine vjp{
        .name = solve.routine->name,
        .host = make_solver_vjp(solve.routine->solver, wanted, ode::make_solve_vjp(method, traits, wanted))};
    guess_vjp_cost(vjp, solve, wanted);
    return vjp;
  };
  guess_cost(routine, is_dae || method == ode::Method::Bdf, controls, size, times.dims[0]);
  const Indices dims = {times.dims[0], size};
  ir::Buffer* solution = b.allocate_exactly("solution", ir::Type::Real, dims).buffer;
  call.lowerer.invoke(std::move(routine), callback.inputs(), solution, system);
  return b.stored_in(solution, dims, false);
}

}  // namespace

bool Lowerer::is_smooth(const ast::Function& function) {
  constexpr std::string_view piecewise =
      "step int_step min max fmin fmax fdim norm1 uniform_lpdf pareto_lpdf double_exponential_lpdf";
  return function.span.source->is_library && !is_one_of(function.name, piecewise);
}

Tensor Lowerer::note_switch(Tensor result) {
  if (frame_->is_smooth || result.rank() > 0) return result;
  Value value = b_.read(result);
  // A comparison yields an int that is chosen by its truth.
  unit_.switches.insert(value->code == ir::Code::Select ? value->operands[0] : value);
  return result;
}

Tensor Lowerer::solve(const ast::Call& node, const std::vector<Tensor>& arguments) {
  const SolverCall call{*this, unit_, node, arguments};
  if (node.solver == ast::Solver::Root) return lower_root(call);
  if (node.solver == ast::Solver::Quadrature) return lower_integral(call);
  return node.solver == ast::Solver::MapRect ? lower_map_rect(call) : lower_differential(call);
}

}  // namespace dampc::lower
