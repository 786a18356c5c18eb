// Calls of the host, each of which is one Invoke: foreign functions and random draws.
#include <algorithm>

#include "lower/intrinsics.hpp"
#include "lower/lowerer.hpp"
#include "support/small_routines.hpp"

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

// No pass drops an Invoke, repeats it, moves it past another or gives it lanes. Only `precompute_calls` runs
// one early, and it never sees code that draws.
Value Lowerer::draw_uniform() {
  constexpr double cost = 15;
  ir::Buffer* drawn = b_.declare("uniform", ir::Type::Real);
  invoke({.name = "unit_uniform_rng", .host = make_uniform_draw(), .cost = cost}, {}, drawn);
  return b_.load(drawn);
}

Tensor Lowerer::call_foreign(const ast::Function& function, const std::vector<Tensor>& arguments) {
  Value count = b_.integer(0);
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

  const Unit::Foreign& foreign = unit_.externs.at(&function);
  Indices dims = b_.constant_dims(foreign.dims);
  ir::Buffer* out = b_.allocate(function.name, ir::Type::Real, dims).buffer;
  const std::optional<double> seconds = function.foreign->cost;
  invoke({.name = function.name,
          .host = foreign.call,
          .cost = seconds ? *seconds * 1e9 : ir::guessed_call_cost,
          .is_foreign = true,
          .is_guess = !seconds},
         {in.buffer}, out);
  return unflatten(b_, out, std::move(dims), function.result);
}

}  // namespace dampc::lower
