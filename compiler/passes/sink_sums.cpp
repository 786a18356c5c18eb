#include <cmath>
#include <unordered_map>

#include "passes/passes.hpp"
#include "passes/row_passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A local sum that reaches a target multiplied by `scale`, and reaches nothing else.
struct Sink {
  Buffer* target = nullptr;
  double scale = 1;
  /// The Store that gives the sum its first value.
  const Op* start = nullptr;
};
using Sinks = std::unordered_map<const Buffer*, Sink>;

class SinkFinder {
 public:
  SinkFinder(const Block& block, const BufferSet& targets) {
    for (std::size_t position = 0; position < block.size(); ++position) {
      positions_[block[position]] = position;
      walk(*block[position], [&](const Op& op) {
        for (Value operand : op.operands) ++uses_[operand];
        for_each_access(op, [&](const Buffer* buffer, bool) { accesses_[buffer].push_back(&op); });
      });
    }
    for (const Op* op : block) {
      if (op->code == Code::Accumulate && targets.contains(op->buffer))
        follow(op->operands[1], {op->buffer}, 0);
    }
  }

  Sinks sinks;

 private:
  /// Only a finite, nonzero constant can move inside a sum without changing what infinities do.
  static bool is_scale(Value value) { return is_constant(value) && std::isnormal(value->real); }

  void follow(Value value, Sink sink, int depth) {
    constexpr int deepest = 100;
    if (uses_[value] != 1 || depth == deepest) return;
    const auto into = [&](std::size_t k, double scale) {
      follow(value->operands[k], {sink.target, sink.scale * scale}, depth + 1);
    };
    if (value->code == Code::Add || value->code == Code::Subtract) {
      into(0, 1);
      into(1, value->code == Code::Add ? 1 : -1);
    } else if (value->code == Code::Negate) {
      into(0, -1);
    } else if (value->code == Code::Multiply && is_scale(value->operands[1])) {
      into(0, value->operands[1]->real);
    } else if (value->code == Code::Divide && is_scale(value->operands[1])) {
      into(0, 1 / value->operands[1]->real);
    } else if (value->code == Code::Load && value->buffer->storage == Storage::Local &&
               value->buffer->size == 1) {
      sink.start = start_of(*value, *sink.target);
      if (sink.start != nullptr) sinks[value->buffer] = sink;
    }
  }

  /// The last Store, if the accesses are Stores, then Accumulates, and then this Load, and all are in the
  /// factor.
  const Op* start_of(const Op& load, const Buffer& target) {
    const std::vector<const Op*>& accesses = accesses_[load.buffer];
    const Op* start = nullptr;
    std::size_t next = 1;  // after the Declare
    for (; accesses[next]->code == Code::Store && positions_.contains(accesses[next]); ++next)
      start = accesses[next];
    while (accesses[next]->code == Code::Accumulate) ++next;
    const bool is_sum = start != nullptr && accesses[next] == &load && next + 1 == accesses.size();
    // In a row, the target has been set to zero before the block.
    const Op* first = accesses_[&target].front();
    return is_sum && (first->code == Code::Accumulate || positions_[first] < positions_[start]) ? start
                                                                                                : nullptr;
  }

  std::unordered_map<Value, std::size_t> positions_;
  std::unordered_map<Value, int> uses_;
  std::unordered_map<const Buffer*, std::vector<const Op*>> accesses_;
};

}  // namespace

Block sink_sums(Module& module, const Block& block, const BufferSet& targets) {
  // Sinking one sum may uncover another that was added to it.
  for (Block result = block;;) {
    const Sinks sinks = SinkFinder(result, targets).sinks;
    if (sinks.empty()) return result;
    result = run_pass("sink_sums", module, result, [&](Rewriter& r, Builder& b, const Op& op) {
      if (!sinks.contains(op.buffer)) return r.clone(op);
      const Sink& sink = sinks.at(op.buffer);
      if (op.code == Code::Load) r.replace(&op, b.real(0));
      if (op.code == Code::Accumulate || &op == sink.start)
        b.accumulate(sink.target, b.times(r[op.operands[1]], b.real(sink.scale)));
    });
  }
}

void sink_row_sums(Module& module, RowSum& sum) {
  const Op& loop = *sum.loop;
  const Block row = sink_sums(module, loop.body, effects_of(loop).writes);
  if (row == loop.body) return;
  const auto with_row = [&](Rewriter& r, Builder&, const Op& op) {
    &op == &loop ? r.clone_loop(loop, 1, [&] { r.rewrite(row); }) : r.clone(op);
  };
  sum.loop = run_pass("sink_sums", module, {&loop}, with_row).front();
}

}  // namespace dampc::passes
