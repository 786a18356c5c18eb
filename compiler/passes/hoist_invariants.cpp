#include <algorithm>

#include "ir/dependence.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// Adds to `free` the pure values, in branches too, that need nothing in `bound`; and the others to `bound`.
void collect_free_values(const Block& block, ValueSet& bound, Block& free) {
  for (const Op* op : block) {
    if (op->code == Code::If) {
      collect_free_values(op->body, bound, free);
      collect_free_values(op->otherwise, bound, free);
    } else if (is_pure(*op) &&
               std::ranges::none_of(op->operands, [&](Value operand) { return bound.contains(operand); })) {
      free.push_back(op);
    } else {
      bound.insert(op);
    }
  }
}

/// The position of the first operation that stays in the loop and has a check that data alone does not
/// decide.
std::size_t first_guard(const Op& loop, const Effects& whole, const std::vector<bool>& separable) {
  const Dependents on_point(loop.body, [&](const Op& op) {
    bool depends = whole.uses.contains(&op);
    for_each_access(op, [&](const Buffer* buffer, bool) {
      const bool is_outside = whole.reads.contains(buffer) || whole.writes.contains(buffer);
      depends |= is_outside && !(buffer->is_frozen && buffer->storage == Storage::Host);
    });
    return depends;
  });
  for (std::size_t k = 0; k < loop.body.size(); ++k) {
    bool guards = false;
    walk(*loop.body[k], [&](const Op& op) { guards |= op.code == Code::Check && on_point.contains(&op); });
    if (guards && !separable[k]) return k;
  }
  return loop.body.size();
}

/// Finds the operations of the body that can run once, before the loop.
std::vector<bool> find_invariants(const Op& loop) {
  const Effects whole = effects_of(loop);
  const std::vector<Effects> effects = effects_of_each(loop.body);
  const bool may_stop_early = loop.code == Code::For && loop.operands[0]->range.low > 0 && !whole.may_print;
  // A While, such as the series of a cdf, may need the checks before it to make it end. So it leaves only if
  // those on the point do too.
  for (std::size_t guard = loop.body.size();;) {
    std::vector<bool> separable = find_separable(loop.body, effects, [&](std::size_t k) {
      const Effects& own = effects[k];
      const bool writes_outside =
          std::ranges::any_of(own.writes, [&](Buffer* buffer) { return whole.writes.contains(buffer); });
      if (own.uses.contains(&loop) || writes_outside || own.may_print) return true;
      if (own.may_hang) return !may_stop_early || k > guard;
      // An error could be one that an earlier rejection prevents. A rejection may come early unless the
      // loop would not have run, or would have printed first.
      return own.may_fail || (own.may_reject && !may_stop_early);
    });
    const std::size_t found = whole.may_hang && may_stop_early ? first_guard(loop, whole, separable) : guard;
    if (found >= guard) return separable;
    guard = found;
  }
}

/// Takes one loop's invariants out, leaving its inner loops as they are.
class Hoister : public Rewriter {
 public:
  Hoister(Builder& b, const Op& loop) : Rewriter(b) {
    const std::vector<bool> separable = find_invariants(loop);
    ValueSet bound = {&loop};
    for (std::size_t k = 0; k < loop.body.size(); ++k) {
      const Op* op = loop.body[k];
      if (separable[k]) {
        hoisted_.push_back(op);
      } else if (op->code == Code::If) {
        collect_free_values({op}, bound, hoisted_);
      } else {
        bound.insert(op);
      }
    }
  }

  void hoist(const Op& loop) {
    rewrite(hoisted_);
    done_.insert(hoisted_.begin(), hoisted_.end());
    visit(loop);
  }

  void visit(const Op& op) override {
    if (!done_.contains(&op)) clone(op);
  }

 private:
  Block hoisted_;
  ValueSet done_;
};

}  // namespace

Block hoist_invariants(Module& module, const Block& block) {
  // The innermost loops come first.
  return run_pass("hoist_invariants", module, block, [](Rewriter& r, Builder& b, const Op& op) {
    if (!op.has(Loops)) return r.clone(op);
    for (const Op* loop : b.nested([&] { r.clone(op); })) Hoister(b, *loop).hoist(*loop);
  });
}

}  // namespace dampc::passes
