// Calls of the host, each of which is one Invoke: foreign functions, their seeds, and random draws.
#include <algorithm>

#include "dampc/foreign.hpp"
#include "lower/intrinsics.hpp"
#include "lower/lowerer.hpp"
#include "support/small_routines.hpp"
#include "support/solver.hpp"
#include "syntax/fail.hpp"

namespace dampc::lower {
namespace {

/// `buffer` as a value of this type, in the order of `flatten`.
Tensor unflatten(TensorBuilder& b, ir::Buffer* buffer, Indices dims, ast::Type type) {
  const auto arrays = static_cast<std::ptrdiff_t>(type.array_rank);
  if (arrays == 0 || dims.size() == 1) return b.stored_in(buffer, std::move(dims));
  const auto fastest_first = [arrays](Indices indices) {
    std::reverse(indices.begin(), indices.begin() + arrays);
    std::rotate(indices.begin(), indices.begin() + arrays, indices.end());
    return indices;
  };
  return view(b.stored_in(buffer, fastest_first(dims)), dims, fastest_first);
}

ForeignSignature signature_of(const ast::Function& function, const std::vector<Tensor>& arguments,
                              const std::vector<std::int64_t>& result_dims) {
  ForeignSignature signature{.result = {result_dims, false, function.result.base == ast::Base::Matrix}};
  std::map<Value, std::int64_t> unknown;
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    const ast::Base base = function.parameters[k]->type.base;
    ForeignShape shape{.is_int = base == ast::Base::Int, .is_matrix = base == ast::Base::Matrix};
    for (Value size : arguments[k].dims) {
      const std::int64_t next = -1 - std::ssize(unknown);
      shape.dims.push_back(ir::is_constant(size) ? size->integer
                                                 : unknown.try_emplace(size, next).first->second);
    }
    signature.arguments.push_back(std::move(shape));
  }
  if (function.foreign->is_random) signature.arguments.push_back({.is_int = true});
  return signature;
}

/// An adjoint solve is taken to cost what the solve does.
ir::Routine foreign_vjp(const ir::Op& call, const std::vector<bool>& wanted) {
  const ir::Routine& routine = *call.routine;
  return {.name = adjoint_name(routine.name),
          .host = make_solver_vjp(routine.solver, wanted),
          .cost = routine.cost,
          .is_foreign = true,
          .is_guess = routine.is_guess};
}

}  // namespace

void Lowerer::invoke(ir::Routine routine, std::vector<ir::Buffer*> inputs, ir::Buffer* output,
                     const ir::Function* callee) {
  routine.inputs.resize(inputs.size());
  ir::Op op{
      .code = ir::Code::Invoke, .input_count = inputs.size(), .callee = callee, .buffers = std::move(inputs)};
  op.buffers.push_back(output);
  op.site = b_.module().add(ir::Site{.span = b_.span,
                                     .factor = b_.factor,
                                     .status = Status::Failed,
                                     .texts = {"the calls of `" + routine.name + "` are nested too deeply"}});
  op.routine = b_.module().add(std::move(routine));
  b_.add(std::move(op));
}

// No pass drops such an Invoke, repeats it, moves it past another or gives it lanes. Only `precompute_calls`
// runs one early, and it never sees code that draws.
Value Lowerer::draw_uniform() {
  constexpr double cost = 15;
  ir::Buffer* drawn = b_.declare("uniform", ir::Type::Real);
  invoke({.name = "unit_uniform_rng", .host = make_uniform_draw(), .cost = cost}, {}, drawn);
  return b_.load(drawn);
}

void Lowerer::hash(std::uint64_t salt, std::vector<ir::Buffer*> inputs, ir::Buffer* output) {
  constexpr double cost_of_call = 15;
  constexpr double cost_of_number = 2;
  ir::Routine routine{.name = "hash", .host = make_seed_hash(salt, inputs.size()), .cost = cost_of_call};
  for (const ir::Buffer* input : inputs) routine.cost += cost_of_number * static_cast<double>(input->size);
  invoke(std::move(routine), std::move(inputs), output);
}

// Functions cannot call externs, so only loops can run a call twice at one point.
Value Lowerer::make_seed(const ast::Function& function) {
  if (refuses_random_calls_) {
    fail_at(function.foreign->first_call.value(),
            "`" + function.name + "` is `@random`, so a parameter's constraint cannot call it");
  }
  if (point_hash_ == nullptr) return b_.apply("floor", {b_.times(draw_uniform(), b_.real(0x1p53))});
  std::vector<ir::Buffer*> inputs = {point_hash_};
  for (Value iteration : iterations_)
    inputs.push_back(b_.variable("iteration", b_.convert(iteration, ir::Type::Real)));
  ir::Buffer* seed = b_.declare("seed", ir::Type::Real);
  hash(random_calls_++, std::move(inputs), seed);
  return b_.load(seed);
}

Tensor Lowerer::call_foreign(const ast::Function& function, const std::vector<Tensor>& arguments) {
  Value count = b_.integer(function.foreign->is_random ? 1 : 0);
  for (const Tensor& argument : arguments)
    count = b_.checked(ir::Code::Add, count, b_.count_of(argument.dims));
  const Tensor in = b_.allocate_exactly(function.name + "_in", ir::Type::Real, {count});
  Value offset = b_.integer(0);
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    if (arguments[k].rank() == 0) {
      b_.write(in, {offset}, b_.read(arguments[k]));
    } else {
      const Tensor flat = flatten(b_, arguments[k], function.parameters[k]->type);
      b_.copy(flat, view(in, flat.dims, [&](const Indices& at) { return Indices{b_.plus(at[0], offset)}; }));
    }
    offset = b_.plus(offset, b_.count_of(arguments[k].dims));
  }
  if (function.foreign->is_random) b_.write(in, {offset}, make_seed(function));

  const Unit::Foreign& foreign = unit_.externs.at(&function);
  if (foreign.signatures) foreign.signatures(function.name, signature_of(function, arguments, foreign.dims));
  Indices dims = b_.constant_dims(foreign.dims);
  ir::Buffer* out = b_.allocate(function.name, ir::Type::Real, dims).buffer;
  const std::optional<double> seconds = function.foreign->cost;
  invoke({.name = function.name,
          .host = foreign.call,
          .solver = foreign.call,
          .cost = seconds ? *seconds * 1e9 : ir::guessed_call_cost,
          .is_foreign = true,
          .is_guess = !seconds,
          .vjp = foreign_vjp},
         {in.buffer}, out);
  return unflatten(b_, out, std::move(dims), function.result);
}

}  // namespace dampc::lower
