// An integral is one Invoke, with a callback for the integrand.
#include "lower/callback.hpp"
#include "lower/solves.hpp"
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
  const ir::Function* integrand =
      callback.finish(callback.call(std::move(supplied), call.arguments.subspan(5)), b.integer(1));

  const auto rule = name.find("_kronrod") != std::string::npos ? quadrature::Rule::GaussKronrod
                                                               : quadrature::Rule::DoubleExponential;
  // A smooth integrand takes about this many nodes.
  constexpr double nodes = 150;
  constexpr double node_cost = 15;
  ir::Routine routine = callback.routine(name, {});
  routine.host = quadrature::make_integral(name, rule, callback.inputs().size());
  routine.cost = nodes * node_cost;
  routine.callee_runs = nodes;
  routine.vjp = [rule](const ir::Op& op, const std::vector<bool>& wanted) {
    return ir::Routine{.name = op.routine->name,
                       .host = quadrature::make_integral_vjp(rule, wanted),
                       .cost = 3 * op.routine->cost,
                       .callee_runs = 4 * op.routine->callee_runs};
  };
  ir::Buffer* integral = b.declare("integral", ir::Type::Real);
  call.lowerer.invoke(std::move(routine), callback.inputs(), integral, integrand);
  return scalar(b.load(integral));
}

}  // namespace dampc::lower
