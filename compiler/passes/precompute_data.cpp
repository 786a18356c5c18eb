#include <algorithm>

#include "ir/host_memory.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

bool needs_point(const Effects& effects) {
  const auto is_unknown = [](const Buffer* buffer) {
    return buffer->size == dynamic_size || comes_with_point(*buffer);
  };
  return effects.may_print || std::ranges::any_of(effects.reads, is_unknown) ||
         std::ranges::any_of(effects.writes, is_unknown);
}

}  // namespace

Block precompute_data(Module& module, const Block& block, const std::function<void(const Block&)>& run) {
  const std::vector<Effects> effects = effects_of_each(block);
  const std::vector<bool> is_known =
      find_separable(block, effects, [&](std::size_t k) { return needs_point(effects[k]); });

  Block known;
  Block rest;
  ValueSet used_later;
  BufferSet read_later;
  for (std::size_t k = 0; k < block.size(); ++k) {
    (is_known[k] ? known : rest).push_back(block[k]);
    if (is_known[k]) continue;
    used_later.insert(effects[k].uses.begin(), effects[k].uses.end());
    read_later.insert(effects[k].reads.begin(), effects[k].reads.end());
  }
  // A few stores of constants are not worth a run of the JIT.
  if (std::ranges::none_of(known, [](const Op* op) { return op->has(Nests | Observable); })) return block;

  Builder setup(module);
  std::vector<Buffer*> results;
  std::vector<std::pair<Value, Buffer*>> values;
  for (const Op* op : known) {
    if (op->code == Code::Declare && read_later.contains(op->buffer)) {
      move_to_host(*results.emplace_back(op->buffer));
      continue;
    }
    setup.keep(op);
    if (!used_later.contains(op)) continue;
    move_to_host(*results.emplace_back(module.add(Buffer{.name = "constant", .element = op->type})));
    setup.store(results.back(), op);
    values.emplace_back(op, results.back());
  }
  run(setup.finish());
  for (Buffer* result : results) freeze(*result);

  Builder b(module);
  Rewriter rewriter(b);
  for (const auto& [value, buffer] : values) rewriter.replace(value, b.load(buffer));
  rewriter.rewrite(rest);
  return module.after("precompute_data", b.finish(), block);
}

}  // namespace dampc::passes
