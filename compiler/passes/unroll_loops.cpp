#include <algorithm>
#include <utility>

#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

constexpr std::int64_t max_iterations = 8;
/// Operations after unrolling. Inside a loop, unrolling turns small arrays into plain values and frees
/// invariants; outside, it costs compile time and gains little.
constexpr std::int64_t max_nested_size = 400;
constexpr std::int64_t max_outermost_size = 40;
/// A short loop around one this long is unrolled, so that the long one becomes the sum over rows.
constexpr std::int64_t long_loop = 256;

/// The most iterations of a short loop, or 0.
std::int64_t short_count(const Op& op) {
  return op.code == Code::For && op.operands[0]->range.high <= max_iterations ? op.operands[0]->range.high
                                                                              : 0;
}

std::int64_t unrolled_size(const Op& op) {
  std::int64_t size = 0;
  for (const Block* block : {&op.body, &op.otherwise}) {
    for (const Op* inner : *block) size += unrolled_size(*inner);
  }
  const std::int64_t unrolled = short_count(op) * size;
  return unrolled > 0 && unrolled <= max_nested_size ? unrolled : size + 1;
}

class Unroller : public Rewriter {
 public:
  Unroller(Builder& b, const BufferSet& divided) : Rewriter(b), divided_(divided) { rename_locals(); }

  void visit(const Op& op) override {
    // A later pass may run a guarded iteration whether or not the loop would have.
    if (op.code == Code::Min && is_guarded_)
      return replace(&op, b_.min((*this)[op.operands[0]], (*this)[op.operands[1]]));
    if (should_unroll(op)) {
      const bool outer = std::exchange(is_guarded_, is_guarded_ || !is_constant((*this)[op.operands[0]]));
      for (std::int64_t index = 0; index < short_count(op); ++index) {
        replace(&op, b_.integer(index));
        // Rows whose loops differ in length can then share lanes.
        b_.branch(b_.less(b_.integer(index), (*this)[op.operands[0]]), [&] { rewrite(op.body); });
      }
      is_guarded_ = outer;
      return;
    }
    const int step = op.has(Loops) ? 1 : 0;
    depth_ += step;
    clone(op);
    depth_ -= step;
  }

 private:
  bool should_unroll(const Op& op) const {
    if (short_count(op) == 0) return false;
    std::int64_t size = 0;
    for (const Op* inner : op.body) size += short_count(op) * unrolled_size(*inner);
    if (depth_ > 0) return short_count(op) == 1 || size <= max_nested_size;
    if (std::ranges::any_of(effects_of(op).writes, [&](Buffer* buffer) { return divided_.contains(buffer); }))
      return false;
    const bool holds_long_loop = std::ranges::any_of(op.body, [](const Op* inner) {
      return inner->code == Code::For && inner->operands[0]->range.low >= long_loop;
    });
    return short_count(op) == 1 || size <= (holds_long_loop ? max_nested_size : max_outermost_size);
  }

  const BufferSet& divided_;
  int depth_ = 0;
  bool is_guarded_ = false;
};

}  // namespace

Block unroll_loops(Module& module, const Block& block, const BufferSet& divided) {
  return run_pass<Unroller>("unroll_loops", module, block, divided);
}

}  // namespace dampc::passes
