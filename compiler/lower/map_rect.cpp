// `map_rect` is a loop over the shards with the function inlined, which the passes treat like any other.
#include "lower/solves.hpp"

namespace dampc::lower {

Tensor lower_map_rect(const SolverCall& call) {
  TensorBuilder& b = call.lowerer.builder();
  std::vector<Tensor> arguments;
  for (const Tensor& argument : call.arguments) arguments.push_back(b.make_cheap(argument));
  Value shards = arguments[1].dims[0];
  b.require_same_dims({shards}, {arguments[2].dims[0]},
                      "map_rect: {} shards have parameters, but {} have real data");
  b.require_same_dims({shards}, {arguments[3].dims[0]},
                      "map_rect: {} shards have parameters, but {} have int data");

  // The shards' results may differ in size, so the buffer grows with each.
  ir::Buffer* results = b.declare("results", ir::Type::Real, ir::dynamic_size);
  b.set_length(results, b.integer(0));
  ir::Buffer* filled = b.variable("filled", b.integer(0));
  Value total = nullptr;
  b.loop(shards, [&](Value shard) {
    std::vector<Tensor> own = arguments;
    for (std::size_t k = 1; k < own.size(); ++k) own[k] = element_of(own[k], shard);
    const Tensor result = call.lowerer.call(*call.node.function, std::move(own));
    Value size = result.dims[0];
    if (ir::is_constant(size) && ir::is_constant(shards)) {
      total = b.count_of({shards, size});
      results->size = total->integer;
    }
    Value start = total != nullptr ? b.times(shard, size) : b.load(filled);
    Value end = b.plus(start, size);
    b.set_length(results, end);
    if (total == nullptr) b.store(filled, end);
    b.copy(result, view(b.stored_in(results, {end}), result.dims,
                        [&](const Indices& at) { return Indices{b.plus(start, at[0])}; }));
  });
  return b.stored_in(results, {total != nullptr ? total : b.max(b.load(filled), b.integer(0))});
}

}  // namespace dampc::lower
