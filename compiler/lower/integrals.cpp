// An integral is one Invoke, with a callback for the integrand.
#include "ir/dependence.hpp"
#include "lower/callback.hpp"
#include "lower/peaks.hpp"
#include "lower/solves.hpp"
#include "lower/switches.hpp"
#include "support/quadrature/integral.hpp"

namespace dampc::lower {

Tensor lower_integral(const SolverCall& call) {
  TensorBuilder& b = call.lowerer.builder();
  const std::string& name = call.node.name;
  Value lower = b.convert(b.read(call.arguments[0]), ir::Type::Real);
  Value upper = b.convert(b.read(call.arguments[1]), ir::Type::Real);
  b.check(b.less_equal(lower, upper), Status::Rejected,
          name + ": the limits are {} and {}, but must be in order", {lower, upper});
  b.check(b.either(b.less(lower, upper), is_finite(b, lower)), Status::Rejected,
          name + ": both limits are {}", {lower});
  const std::vector<Value> controls = {b.read(call.arguments[2]), b.read(call.arguments[3]),
                                       b.convert(b.read(call.arguments[4]), ir::Type::Real)};
  check_tolerance(b, name + ": the relative tolerance", controls[0], true);
  check_tolerance(b, name + ": the absolute tolerance", controls[1], true);
  b.check(b.less_equal(b.real(0), controls[2]), Status::Rejected,
          name + ": the most halvings are {}, but cannot be negative", {controls[2]});

  CallbackBuilder callback(
      call.unit, b, *call.node.function,
      {b.variable("lower", lower), b.variable("upper", upper), store_controls(b, controls)});
  std::vector<Tensor> supplied;
  for (const char* each : {"x", "xc"})
    supplied.push_back(scalar(callback.builder().load(callback.supply(each, b.integer(1)))));
  callback.supply_switches();
  callback.supply("levels", nullptr, false);
  ir::Function* integrand =
      callback.finish(callback.call(std::move(supplied), call.arguments.subspan(5)), b.integer(1));

  namespace argument = quadrature::argument;
  quadrature::Traits traits{
      .rule = name.find("_kronrod") != std::string::npos ? quadrature::Rule::GaussKronrod
                                                         : quadrature::Rule::DoubleExponential,
      .reads_xc = ir::Liveness(integrand->body, false).contains(integrand->buffer_arguments[argument::xc])};
  traits.levels = expose_peaks(call.unit, *integrand);
  traits.sites = expose_switches(call.unit.module, *integrand, argument::modes, call.unit.switches).sites;
  std::vector<std::size_t> active;
  if (traits.differentiates_place()) active = {argument::x, argument::xc};
  if (traits.sites > 0) active.push_back(argument::readings);
  // A smooth integrand takes about this many nodes.
  constexpr double nodes = 150;
  constexpr double node_cost = 15;
  ir::Routine routine = callback.routine(name, std::move(active));
  routine.host = quadrature::make_integral(name, traits, callback.inputs().size());
  routine.cost = nodes * node_cost;
  routine.callee_runs = nodes;
  routine.vjp = [traits](const ir::Op& op, const std::vector<bool>& wanted) {
    return ir::Routine{.name = op.routine->name,
                       .host = quadrature::make_integral_vjp(traits, wanted),
                       .cost = 3 * op.routine->cost,
                       .callee_runs = 4 * op.routine->callee_runs};
  };
  ir::Buffer* integral = b.declare("integral", ir::Type::Real);
  call.lowerer.invoke(std::move(routine), callback.inputs(), integral, integrand);
  return scalar(b.load(integral));
}

}  // namespace dampc::lower
