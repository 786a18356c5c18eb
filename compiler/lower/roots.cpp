// An algebraic solve is two Invokes with one callback, as `support/implicit/root.hpp` describes.
#include "lower/callback.hpp"
#include "lower/solves.hpp"
#include "support/implicit/root.hpp"

namespace dampc::lower {

Tensor lower_root(const SolverCall& call) {
  TensorBuilder& b = call.lowerer.builder();
  const std::string& name = call.node.name;
  const Tensor guess = stored_exactly(b, call.arguments[0]);
  Value size = guess.dims[0];
  b.require(b.less(b.integer(0), size), name + ": the initial guess cannot be empty");
  const std::vector<Value> controls = {b.read(call.arguments[1]), b.read(call.arguments[2]),
                                       check_step_limit(b, name, b.read(call.arguments[3]))};
  check_tolerance(b, name + ": the tolerance of the steps", controls[0], true);
  check_tolerance(b, name + ": the tolerance of the function", controls[1], true);

  CallbackBuilder callback(call.unit, b, *call.node.function, {guess.buffer, store_controls(b, controls)});
  ir::Buffer* unknowns = callback.supply("unknowns", size);
  const Indices dims = {callback.pass_size(size)};
  const Tensor residuals =
      callback.call({callback.builder().stored_in(unknowns, dims)}, call.arguments.subspan(4));
  callback.builder().require_same_dims(
      residuals.dims, dims, "`" + call.node.function->name + "` returns {} residuals for {} unknowns");
  const ir::Function* system = callback.finish(residuals, size);

  // Each of about six steps takes differences in every unknown, and factorises them.
  const double count = size_or(size, 4);
  const double step_cost = 150 + count * count * (5 + 0.2 * count);
  const auto method =
      name.find("_newton") != std::string::npos ? implicit::RootMethod::Newton : implicit::RootMethod::Powell;
  std::vector<ir::Buffer*> inputs = callback.inputs();
  ir::Buffer* found = b.allocate_exactly("found", ir::Type::Real, {size}).buffer;
  call.lowerer.invoke({.name = name,
                       .host = implicit::make_root_search(name, method, inputs.size()),
                       .cost = (method == implicit::RootMethod::Newton ? 6 : 20) * step_cost,
                       .callee_runs = 6 * (1 + count)},
                      inputs, found, system);

  ir::Routine copy = callback.routine(name, {0});
  copy.host = implicit::make_root_copy(inputs.size());
  copy.cost = 10 + count;
  copy.vjp = [step_cost, count](const ir::Op& op, const std::vector<bool>& wanted) {
    return ir::Routine{.name = op.routine->name,
                       .host = implicit::make_root_vjp(wanted),
                       .cost = 2 * step_cost,
                       .callee_runs = 4 + 3 * count};
  };
  inputs[implicit::input::unknowns] = found;
  ir::Buffer* root = b.allocate_exactly("root", ir::Type::Real, {size}).buffer;
  call.lowerer.invoke(std::move(copy), std::move(inputs), root, system);
  return b.stored_in(root, {size});
}

}  // namespace dampc::lower
