#include "autodiff/differentiate.hpp"

#include <algorithm>
#include <ranges>
#include <utility>

#include "ir/lanes.hpp"
#include "passes/passes.hpp"

namespace dampc::autodiff {

using namespace ir;

class Differentiator::ReverseSweep {
 public:
  ReverseSweep(Differentiator& owner, Builder& b, const Summation& summation)
      : forward(b, owner.activity_, owner.silencer_),
        owner_(owner),
        b_(b),
        activity_(owner.activity_),
        rule_(b, owner.finiteness_, summation.table),
        summation_(summation),
        buffers_(summation.adjoints) {}

  ForwardSweep forward;
  /// In a function, this holds the adjoints of its scalars.
  Buffer* scalars = nullptr;

  /// `forward` must have copied the block last, and `tapes` be what that gave.
  void reverse(const Block& block, const ForwardSweep::Tapes& tapes) {
    for (const Op* op : block) {
      if (op->code == Code::Declare && activity_.contains(op->buffer))
        buffers_[op->buffer] = zeros_like(forward[op->buffer]);
    }
    for (const Op* op : block | std::views::reverse) {
      if (const auto tape = tapes.find(op); tape != tapes.end()) {
        forward.reading(*tape->second, [&] { reverse_construct(*op); });
      } else if (op->code == Code::Store || op->code == Code::Accumulate) {
        reverse_write(*op);
      } else if (op->code == Code::Call) {
        reverse_call(*op);
      } else if (op->code == Code::Invoke) {
        reverse_invoke(*op);
      } else if (const auto adjoint = values_.extract(op)) {
        reverse_value(*op, adjoint.mapped());
      }
    }
  }

 private:
  Buffer* zeros(const std::string& name, std::int64_t size, Value length = nullptr) {
    Buffer* buffer = b_.declare("d_" + name, Type::Real, size);
    if (size == dynamic_size) b_.set_length(buffer, length);
    b_.fill(buffer, b_.real(0));
    return buffer;
  }

  /// Lowering sizes a buffer at most once, so its last length is the only one.
  Buffer* zeros_like(Buffer* model) { return zeros(model->name, model->size, b_.length(model)); }

  /// A call may need adjoints for a buffer that is not active. They are thrown away.
  Buffer* adjoints_of(Buffer* buffer) {
    return activity_.contains(buffer) ? buffers_.at(buffer) : zeros_like(forward[buffer]);
  }

  bool has_active_output(const Op& call) const {
    return std::ranges::any_of(call.outputs(), [&](const Buffer* each) { return activity_.contains(each); });
  }

  /// Returns whether all the rows of a kernel load this same number, which none of them writes. A branch adds
  /// to its adjoint in place, so that it costs nothing in the rows that skip the branch.
  bool is_row_input(Value value) const {
    return summation_.is_weighted && value->code == Code::Load && is_constant(value->operands[0]) &&
           summation_.adjoints.contains(value->buffer);
  }

  void add(Value value, const Adjoint& adjoint) {
    if (const auto outside = outside_.find(value); outside != outside_.end())
      return b_.accumulate(outside->second, rule_.settle(adjoint));
    if (open_branches_ > 0 && is_row_input(value)) return reverse_value(*value, adjoint);
    const auto [entry, is_new] = values_.try_emplace(value, adjoint);
    if (!is_new) entry->second = rule_.sum(entry->second, adjoint);
  }

  void reverse_value(const Op& op, const Adjoint& adjoint) {
    std::vector<Value> operands = op.operands;
    for (Value& operand : operands) operand = forward[operand];
    if (op.code == Code::Load)
      return b_.accumulate(buffers_.at(op.buffer), operands[0], rule_.settle(adjoint));
    if (op.code == Code::Argument)
      return b_.accumulate(scalars, b_.integer(static_cast<std::int64_t>(op.position)),
                           rule_.settle(adjoint));
    for (std::size_t k = 0; k < operands.size(); ++k) {
      if (activity_.contains(op.operands[k]) &&
          (op.code != Code::Apply || op.primitive->derivatives[k] != nullptr))
        add(op.operands[k], rule_.pull_back(op, k, operands, forward[&op], adjoint));
    }
  }

  void reverse_write(const Op& op) {
    if (!activity_.contains(op.buffer)) return;
    Value index = forward[op.operands[0]];
    Value written = op.operands[1];
    if (op.buffer == summation_.target) {
      Value seed = summation_.is_weighted ? b_.add({.code = Code::Weight, .type = Type::Real}) : b_.real(1);
      if (activity_.contains(written)) add(written, rule_.unguarded(seed));
      return;
    }
    Buffer* adjoints = buffers_.at(op.buffer);
    if (activity_.contains(written)) add(written, rule_.guarded_by_zero(b_.load(adjoints, index)));
    if (op.code == Code::Store) b_.store(adjoints, index, b_.real(0));
  }

  /// The values that it uses from this block collect their adjoints in variables meanwhile.
  void reverse_construct(const Op& op) {
    const Effects effects = effects_of(op);
    std::vector<Value> entering;
    for (Value use : effects.uses) {
      if (activity_.contains(use) && !outside_.contains(use) && !(op.code == Code::If && is_row_input(use)))
        outside_[entering.emplace_back(use)] = zeros("value", 1);
    }
    const auto both_ways = [&](const Block& block) { reverse(block, forward.replay(block)); };
    if (op.code == Code::If) {
      ++open_branches_;
      b_.branch(forward[op.operands[0]], [&] { both_ways(op.body); }, [&] { both_ways(op.otherwise); });
      --open_branches_;
    } else {
      forward.revisit(op, carries_adjoints(op, effects), [&] { both_ways(op.body); });
    }
    for (Value value : entering) add(value, rule_.guarded_by_zero(b_.load(outside_.extract(value).mapped())));
  }

  /// Returns whether one iteration passes adjoints to another. If not they keep their order, which suits
  /// lanes.
  bool carries_adjoints(const Op& loop, const Effects& effects) const {
    BufferSet carriers;
    walk(loop.body, [&](const Op& op) {
      if (op.buffer != nullptr && op.code != Code::Accumulate && effects.writes.contains(op.buffer) &&
          activity_.contains(op.buffer)) {
        carriers.insert(op.buffer);
      }
    });
    if (carriers.empty() || loop.code == Code::While) return !carriers.empty();
    const LaneAnalysis lanes(loop);
    return !std::ranges::all_of(carriers,
                                [&](const Buffer* buffer) { return lanes.is_elementwise(*buffer); });
  }

  void reverse_call(const Op& op) {
    if (!has_active_output(op)) return;
    Op call = forward.translate(op);
    call.callee = owner_.reverse_of(*op.callee);
    call.input_count = op.buffers.size();
    for (std::size_t k = 0; k < op.buffers.size(); ++k) {
      if (activity_.contains(op.callee->buffer_arguments[k]))
        call.buffers.push_back(adjoints_of(op.buffers[k]));
    }
    Buffer* of_scalars = call.buffers.emplace_back(zeros("arguments", std::ssize(op.operands)));
    b_.add(std::move(call));
    std::int64_t position = 0;
    for (Value operand : op.operands) {
      Value index = b_.integer(position++);
      if (activity_.contains(operand)) add(operand, rule_.guarded_by_zero(b_.load(of_scalars, index)));
    }
  }

  void reverse_invoke(const Op& op) {
    if (!op.routine->vjp || !has_active_output(op)) return;
    Op call = forward.translate(op);
    call.input_count = op.buffers.size();
    for (std::size_t k = op.input_count; k < op.buffers.size(); ++k)
      call.buffers[k] = adjoints_of(op.buffers[k]);
    std::vector<bool> wanted(op.input_count);
    for (std::size_t k = 0; k < op.input_count; ++k) {
      wanted[k] = activity_.contains(passed_as(op, k));
      if (wanted[k]) call.buffers.push_back(adjoints_of(op.buffers[k]));
    }
    Routine routine = op.routine->vjp(op, wanted);
    routine.inputs.resize(call.input_count);
    routine.outputs = call.outputs().size();
    if (op.callee != nullptr) routine.reversed = owner_.reverse_of(*op.callee);
    call.routine = owner_.module_.add(std::move(routine));
    b_.add(std::move(call));
  }

  Differentiator& owner_;
  Builder& b_;
  const Activity& activity_;
  ChainRule rule_;
  const Summation& summation_;
  /// These are keyed by the source's buffers and values.
  AdjointBuffers buffers_;
  std::unordered_map<Value, Adjoint> values_;
  /// These hold the adjoints of values from the blocks around the one being reversed.
  std::unordered_map<Value, Buffer*> outside_;
  int open_branches_ = 0;
};

Sweeps Differentiator::differentiate(const Summation& summation) {
  Builder b(module_);
  ReverseSweep sweep(*this, b, summation);
  const ForwardSweep::Tapes tapes = sweep.forward.run(summation.block);
  Sweeps sweeps{.forward = b.finish()};
  sweep.reverse(summation.block, tapes);
  sweeps.reverse = b.finish();
  return sweeps;
}

const Function* Differentiator::reverse_of(const Function& function) {
  if (const auto known = reversed_.find(&function); known != reversed_.end()) return known->second;
  Function* reversed = module_.add(function);
  reversed->name += "_reversed";
  reversed_[&function] = reversed;

  const auto add_argument = [&](const std::string& name, std::int64_t size) {
    return reversed->buffer_arguments.emplace_back(
        module_.add(Buffer{.name = "d_" + name, .size = size, .storage = Storage::Argument}));
  };
  AdjointBuffers adjoints;
  for (const Buffer* buffer : function.buffer_arguments) {
    if (activity_.contains(buffer)) adjoints[buffer] = add_argument(buffer->name, buffer->size);
  }
  Builder b(module_);
  const Summation summation{.block = function.body, .adjoints = adjoints};
  ReverseSweep sweep(*this, b, summation);
  sweep.scalars = add_argument("arguments", std::ssize(function.scalar_arguments));
  sweep.reverse(function.body, sweep.forward.replay(function.body));
  reversed->body = passes::eliminate_dead_code(module_, module_.after("differentiate", b.finish()));
  return reversed;
}

}  // namespace dampc::autodiff
