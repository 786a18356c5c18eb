// An ODE solve is one Invoke, with a function of its own for the right-hand side.
#include <cmath>
#include <limits>

#include "lower/intrinsics.hpp"
#include "lower/lowerer.hpp"
#include "lower/switches.hpp"
#include "support/ode/solve.hpp"
#include "syntax/words.hpp"

namespace dampc::lower {
namespace {

/// Stan's defaults.
struct Controls {
  double relative;
  double absolute;
  std::int64_t max_steps;
};
constexpr Controls rk45_controls = {1e-6, 1e-6, 1'000'000};
constexpr Controls bdf_controls = {1e-10, 1e-10, 100'000'000};
constexpr double guessed_size = 4;

Value is_finite(TensorBuilder& b, Value x) {
  return b.less(b.apply("abs", {x}), b.real(std::numeric_limits<double>::infinity()));
}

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

void check_controls(TensorBuilder& b, const std::string& name, const std::vector<Value>& controls) {
  for (const auto& [tolerance, word] : {std::pair{controls[0], "relative"}, {controls[1], "absolute"}}) {
    b.check(b.both(b.less(b.real(0), tolerance), is_finite(b, tolerance)), Status::Rejected,
            name + ": the " + word + " tolerance is {}, but must be positive and finite", {tolerance});
  }
  b.check(b.less(b.integer(0), controls[2]), Status::Rejected,
          name + ": the most steps are {}, but must be positive", {controls[2]});
}

/// Both methods reach order 5, so their steps go as the tolerance to the power -1/5. The constants are those
/// of a smooth solution with a few turns, and of a handful of times for each.
void guess_cost(ir::Routine& routine, bool is_stiff, const std::vector<Value>& controls, Value states,
                Value times) {
  const auto known = [](Value size, double otherwise) {
    return ir::is_constant(size) ? static_cast<double>(size->integer) : otherwise;
  };
  const bool is_known = ir::is_constant(controls[0]) && ir::is_constant(controls[1]);
  const double tolerance = is_known ? controls[0]->real + 0.01 * controls[1]->real : 0;
  const double size = known(states, guessed_size);
  const double count = known(times, 30);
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

/// Describes a buffer as if all of it were used.
ode::InputShape shape_of(const ir::Buffer& buffer) {
  return {.is_int = buffer.element != ir::Type::Real,
          .low = buffer.range.low,
          .high = buffer.range.high,
          .capacity = buffer.size,
          .count = buffer.size};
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
  const bool is_stiff = node.solver == ast::Solver::Bdf;
  const auto stored = [&](const Tensor& tensor) {
    if (tensor.is_whole && tensor.element == ir::Type::Real && ir::is_constant(tensor.dims[0])) return tensor;
    Tensor copy = b_.allocate_exactly("temporary", ir::Type::Real, tensor.dims);
    b_.copy(tensor, copy);
    return copy;
  };
  const Tensor state = stored(arguments[0]);
  Value initial_time = b_.convert(b_.read(arguments[1]), ir::Type::Real);
  const Tensor times = stored(arguments[2]);
  const Controls& defaults = is_stiff ? bdf_controls : rk45_controls;
  std::vector<Value> controls = {b_.real(defaults.relative), b_.real(defaults.absolute),
                                 b_.integer(defaults.max_steps)};
  auto further = arguments.begin() + 3;
  for (std::size_t k = 0; node.has_tolerances && k < controls.size(); ++k) {
    Value given = b_.read(*further++);
    const bool counts_by_real = controls[k]->type == ir::Type::Int && given->type == ir::Type::Real;
    controls[k] = counts_by_real ? b_.pure(ir::Code::ToInt, {given}) : b_.convert(given, controls[k]->type);
  }
  b_.require(b_.less(b_.integer(0), state.dims[0]), node.name + ": the initial state cannot be empty");
  check_times(b_, node.name, initial_time, times);
  check_controls(b_, node.name, controls);

  std::vector<ir::Buffer*> inputs = {
      state.buffer, b_.variable("initial_time", initial_time), times.buffer,
      stack(b_, {scalar(controls[0]), scalar(controls[1]), scalar(controls[2])}, ir::Type::Real).buffer};
  const std::size_t own_inputs = inputs.size();
  std::vector<ode::InputShape> shapes;
  shapes.reserve(own_inputs);
  for (const ir::Buffer* input : inputs) shapes.push_back(shape_of(*input));
  ir::Function* system =
      define_system(*node.function, state.dims[0], {further, arguments.end()}, inputs, shapes);
  const ode::Method method = is_stiff                                        ? ode::Method::Bdf
                             : node.name.find("_adams") != std::string::npos ? ode::Method::Adams
                                                                             : ode::Method::Rk45;
  const ode::Traits traits = expose_switches(unit_.module, *system, unit_.switches);
  const std::shared_ptr<Solver> solver =
      ode::make_solve(node.name, node.function->name, method, traits, ode::FlatInputs(std::move(shapes)));
  ir::Routine routine{.name = node.name, .host = solver, .solver = solver};
  routine.inputs.resize(own_inputs);
  for (std::size_t k = own_inputs; k < inputs.size(); ++k)
    routine.inputs.emplace_back(ode::argument::further + k - own_inputs);
  routine.active_arguments = {ode::argument::state, system->buffer_arguments.size() - 1};
  // The solver also needs the derivatives of the switches' readings, in the time too.
  if (traits.has_switches())
    routine.active_arguments.insert(routine.active_arguments.end(),
                                    {ode::argument::time, ode::argument::readings});
  routine.vjp = [method, traits](const ir::Op& call, const std::vector<bool>& wanted) {
    ir::Routine vjp{
        .name = call.routine->name,
        .host = make_solver_vjp(call.routine->solver, wanted, ode::make_solve_vjp(method, traits, wanted))};
    guess_vjp_cost(vjp, call, wanted);
    return vjp;
  };
  guess_cost(routine, is_stiff, controls, state.dims[0], times.dims[0]);
  const Indices dims = {times.dims[0], state.dims[0]};
  ir::Buffer* solution = b_.allocate_exactly("solution", ir::Type::Real, dims).buffer;
  invoke(std::move(routine), std::move(inputs), solution, system);
  return b_.stored_in(solution, dims, false);
}

// Each solve has its own copy of the function, in which constant arguments and sizes are constants. Every
// other number gets a buffer to itself, so that only those that depend on parameters have sensitivities.
ir::Function* Lowerer::define_system(const ast::Function& function, Value size,
                                     const std::vector<Tensor>& further, std::vector<ir::Buffer*>& inputs,
                                     std::vector<ode::InputShape>& shapes) {
  ir::Function* system =
      unit_.module.add(ir::Function{.name = function.name + "_system", .is_callback = true});
  Lowerer callee(unit_);
  TensorBuilder& b = callee.b_;
  b.span = b_.span;
  const auto add_argument = [&](ir::Buffer buffer) {
    buffer.storage = ir::Storage::Argument;
    return system->buffer_arguments.emplace_back(unit_.module.add(std::move(buffer)));
  };
  const auto pass_buffer = [&](ir::Buffer* buffer) {
    inputs.push_back(buffer);
    shapes.push_back(shape_of(*buffer));
    return add_argument({.name = buffer->name,
                         .element = buffer->element,
                         .size = buffer->size,
                         .is_frozen = true,
                         .range = buffer->range});
  };
  const auto pass = [&](Value value) {
    return ir::is_constant(value) ? value : b.load(pass_buffer(b_.variable("argument", value)));
  };
  const auto pass_size = [&](Value value) { return b.max(pass(value), b.integer(0)); };

  const std::int64_t length = ir::is_constant(size) ? size->integer : ir::dynamic_size;
  ir::Buffer* time = add_argument({.name = "time", .is_frozen = true});
  ir::Buffer* state = add_argument({.name = "state", .size = length, .is_frozen = true});
  add_argument({.name = "modes", .size = ir::dynamic_size, .is_frozen = true});
  add_argument({.name = "readings", .size = ir::dynamic_size});
  const Indices dims = {pass_size(size)};
  std::vector<Tensor> arguments = {scalar(b.load(time)), b.stored_in(state, dims)};
  for (const Tensor& argument : further) {
    if (argument.rank() == 0) {
      arguments.push_back(scalar(pass(b_.read(argument))));
      continue;
    }
    Indices own_dims;
    std::int64_t count = 1;
    std::vector<std::size_t> passed_dims;
    for (Value each : argument.dims) {
      if (ir::is_constant(each)) {
        count *= each->integer;
      } else {
        passed_dims.push_back(inputs.size());
      }
      own_dims.push_back(pass_size(each));
    }
    arguments.push_back(
        b.stored_in(pass_buffer((argument.is_whole ? argument : b_.materialise(argument)).buffer), own_dims));
    shapes.back().count = count;
    shapes.back().dims = std::move(passed_dims);
  }
  const Tensor change = callee.call(function, std::move(arguments));
  b.require_same_dims(change.dims, dims, "`" + function.name + "` returns {} rates of change for {} states");
  b.copy(change, b.stored_in(add_argument({.name = "change", .size = length}), dims));
  system->body = b.finish();
  return system;
}

}  // namespace dampc::lower
