#include <algorithm>
#include <limits>
#include <unordered_map>

#include "ir/cost.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A smaller temporary costs nothing to keep.
constexpr std::int64_t min_fused_size = 32;
/// An element that costs fewer nanoseconds than this may be computed any number of times.
constexpr double trivial_cost = 0.5;
/// Operations that one element may take, with those of the temporaries that it reads.
constexpr std::int64_t max_recipe_size = 2000;

/// Returns how often `op` loads from the buffer.
double count_loads(const Op& op, const Buffer* buffer) {
  constexpr double unknown = std::numeric_limits<double>::infinity();
  if (op.buffer == buffer || std::ranges::count(op.buffers, buffer) > 0)
    return op.code == Code::Load ? 1 : unknown;
  double loads = 0;
  for (const Block* block : {&op.body, &op.otherwise}) {
    for (const Op* inner : *block) loads += count_loads(*inner, buffer);
  }
  if (loads == 0 || op.code == Code::If) return loads;
  return op.code == Code::For ? loads * static_cast<double>(op.operands[0]->range.high) : unknown;
}

/// Returns whether iteration i touches element i of the buffer and no other, and leaves nothing else behind.
bool is_elementwise_writer(const Op& op, const Effects& effects, const Buffer* buffer) {
  if (op.buffer == buffer) return op.code == Code::Declare || op.code == Code::Fill;
  if (op.code != Code::For || !is_constant(op.operands[0], buffer->size)) return false;
  bool is_elementwise = effects.writes.size() == 1 && !effects.may_print && !effects.may_hang;
  walk(op, [&](const Op& inner) {
    if (inner.buffer == buffer) is_elementwise &= inner.code != Code::Fill && inner.operands[0] == &op;
  });
  return is_elementwise;
}

bool can_fuse(const Block& block, const std::vector<Effects>& effects, Accesses& accesses, Buffer* buffer,
              Buffer* output) {
  if (buffer->size < min_fused_size) return false;
  double cost = 0;
  bool has_inner_loop = false;
  for (const std::size_t k : accesses.writers(buffer)) {
    const Op& op = *block[k];
    const auto changes = [&](const Buffer* input) {
      return input != buffer && accesses.is_written_after(input, k);
    };
    if (!is_elementwise_writer(op, effects[k], buffer) || std::ranges::any_of(effects[k].reads, changes))
      return false;
    cost += cost_of(op.body);
    has_inner_loop |= std::ranges::any_of(op.body, [](const Op* inner) { return inner->code == Code::For; });
  }
  double loads = 0;
  for (const std::size_t k : accesses.readers(buffer)) {
    const Effects& own = effects[k];
    if (own.writes.contains(buffer)) continue;
    if (own.may_print || accesses.is_written_after(buffer, k)) return false;
    if (output == nullptr || !own.writes.contains(output)) loads += count_loads(*block[k], buffer);
  }
  return loads <= static_cast<double>(buffer->size) || (cost <= trivial_cost && !has_inner_loop);
}

/// Copies one iteration of a writer, with a scalar in place of the buffer's element.
class ElementCopier : public Rewriter {
 public:
  ElementCopier(Builder& b, const Buffer* buffer, Buffer* element)
      : Rewriter(b), buffer_(buffer), element_(element) {
    rename_locals();
  }

  void visit(const Op& op) override {
    if (op.code == Code::Check) return;  // the writer stays behind to do its checks
    if (op.buffer != buffer_) return clone(op);
    Op access = translate(op);
    if (op.code != Code::Fill) access.operands[0] = b_.integer(0);
    access.buffer = element_;
    replace(&op, b_.add(std::move(access)));
  }

 private:
  const Buffer* buffer_;
  Buffer* element_;
};

class Fuser : public Rewriter {
 public:
  Fuser(Builder& b, const Block& block, Buffer* output) : Rewriter(b) {
    const std::vector<Effects> effects = effects_of_each(block);
    Accesses accesses(effects);
    for (std::size_t k = 0; k < block.size(); ++k) {
      const Op& op = *block[k];
      if (op.code == Code::Declare && can_fuse(block, effects, accesses, op.buffer, output))
        recipes_[op.buffer];
      if (op.code != Code::Declare && effects[k].writes.size() == 1)
        written_[&op] = *effects[k].writes.begin();
    }
  }

  void visit(const Op& op) override {
    const auto written = written_.find(&op);
    if (written != written_.end() && recipes_.contains(written->second))
      return add_writer(op, written->second);
    const auto recipe = recipes_.find(op.buffer);
    if (op.code != Code::Load || recipe == recipes_.end() || op.buffer == being_written_) return clone(op);

    Buffer* element = b_.declare(op.buffer->name, op.type);
    for (const Op* writer : recipe->second) {
      ElementCopier copier(b_, op.buffer, element);
      copier.replace(writer, (*this)[op.operands[0]]);
      copier.rewrite(writer->code == Code::For ? writer->body : Block{writer});
    }
    replace(&op, b_.load(element));
  }

 private:
  void add_writer(const Op& op, const Buffer* buffer) {
    being_written_ = buffer;
    Block& recipe = recipes_[buffer];
    for (const Op* writer : b_.nested([&] { clone(op); })) {
      b_.keep(writer);
      recipe.push_back(writer);
    }
    being_written_ = nullptr;
    if (size_of(recipe) > max_recipe_size) recipes_.erase(buffer);
  }

  /// Each buffer to fuse has a list of its writers so far, in the new code.
  std::unordered_map<const Buffer*, Block> recipes_;
  std::unordered_map<const Op*, const Buffer*> written_;
  const Buffer* being_written_ = nullptr;
};

}  // namespace

Block fuse_loops(Module& module, const Block& block, Buffer* output) {
  return run_pass<Fuser>("fuse_loops", module, block, block, output);
}

}  // namespace dampc::passes
