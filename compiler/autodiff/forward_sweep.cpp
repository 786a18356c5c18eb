#include "autodiff/forward_sweep.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

namespace dampc::autodiff {

using namespace ir;

Block Silencer::copy_of(const Block& block) {
  return run_pass("silence", module_, block, [&](Rewriter& r, Builder&, const Op& op) {
    if (op.has(Reports)) return;
    if (op.callee == nullptr) return r.clone(op);
    Op call = op;
    call.callee = copy_of(*op.callee);
    r.clone(*module_.add(std::move(call)));
  });
}

const Function* Silencer::copy_of(const Function& function) {
  if (const auto known = functions_.find(&function); known != functions_.end()) return known->second;
  Function* copy = module_.add(function);
  copy->name += "_again";
  functions_[&function] = functions_[copy] = copy;
  copy->body = copy_of(function.body);
  return copy;
}

ForwardSweep::ForwardSweep(Builder& b, const Activity& activity, Silencer& silencer)
    : Rewriter(b), activity_(activity), silencer_(silencer) {
  rename_locals();
}

ForwardSweep::Tapes ForwardSweep::copy(const Block& block, bool is_replay) {
  is_replay_ = is_replay;
  declared_.clear();
  const std::vector<Effects> effects = effects_of_each(block);
  std::unordered_map<const Buffer*, std::size_t> last_writes;
  for (std::size_t k = 0; k < block.size(); ++k) {
    for (const Buffer* buffer : effects[k].writes) last_writes[buffer] = k;
  }
  Tapes tapes;
  for (std::size_t k = 0; k < block.size(); ++k) {
    const Op& op = *block[k];
    const auto is_active = [&](const Buffer* buffer) { return activity_.contains(buffer); };
    if (op.has(Nests) && std::ranges::any_of(effects[k].writes, is_active)) {
      // What a replay does not declare is either unchanged, or on a tape further out.
      BufferSet lost;
      for (Buffer* buffer : effects[k].reads) {
        const auto last = last_writes.find(buffer);
        if (last != last_writes.end() && last->second >= k && (!is_replay || declared_.contains(buffer)))
          lost.insert(buffer);
      }
      walk(op, [&](const Op& inner) {
        if (is_taped(inner) && !is_on_tape(inner)) lost.insert(inner.buffers.back());
      });
      recording_ = (tapes[&op] = std::make_unique<Tape>(b_, op, std::move(lost))).get();
    }
    visit(op);
    recording_ = nullptr;
  }
  return tapes;
}

bool ForwardSweep::is_on_tape(const Op& solve) const {
  return std::ranges::any_of(open_, [&](const Tape* tape) { return tape->holds_results_of(solve); });
}

void ForwardSweep::visit(const Op& op) {
  if (is_taped(op) && is_on_tape(op)) return;
  if (op.has(Loops)) return copy_loop(op);
  if (op.code == Code::Load) {
    const auto tape = std::ranges::find_if(open_, [&](const Tape* each) { return each->holds(op); });
    if (tape != open_.end()) return replace(&op, (*tape)->read(op));
    clone(op);
    if (recording_ != nullptr && recording_->holds(op)) recording_->write(op, (*this)[&op]);
    return;
  }
  if (op.code == Code::Declare) declared_.insert(op.buffer);
  if (is_replay_ && op.has(Observable)) {
    for (const Op* silent : silencer_.copy_of(Block{&op})) clone(*silent);
    return;
  }
  if (!is_replay_ || !op.has(Writes) || declared_.contains(op.buffer)) clone(op);
}

Value ForwardSweep::count_of(const Op& loop) {
  if (loop.code == Code::For) return (*this)[loop.operands[0]];
  const auto tape = std::ranges::find_if(open_, [&](const Tape* each) { return each->covers(loop); });
  return tape != open_.end() ? (*tape)->count_of(loop) : nullptr;
}

void ForwardSweep::copy_loop(const Op& loop) {
  Tape* tape = recording_ != nullptr && recording_->covers(loop) ? recording_ : nullptr;
  Value count = count_of(loop);
  if (tape != nullptr) tape->start_writing(loop, count);
  if (count != nullptr) {
    revisit(loop, false, [&] {
      if (tape != nullptr) tape->move_to((*this)[&loop]);
      rewrite(loop.body);
    });
  } else {
    const auto iteration = [&] {
      if (tape != nullptr) tape->extend(loop);
      rewrite(loop.body);
    };
    b_.loop_while((*this)[loop.buffer], iteration, loop.site);
  }
  if (tape != nullptr) tape->finish_writing(loop);
}

void ForwardSweep::reading(Tape& tape, const Builder::Body& body) {
  open_.push_back(&tape);
  body();
  open_.pop_back();
}

void ForwardSweep::revisit(const Op& loop, bool is_reversed, const Builder::Body& body) {
  Value count = count_of(loop);
  std::vector<Tape*> tapes;
  std::ranges::copy_if(open_, std::back_inserter(tapes),
                       [&](const Tape* tape) { return tape->covers(loop); });
  for (Tape* tape : tapes) count = tape->start_reading(loop, count);
  const auto iteration = [&](Value step) {
    // The clamp changes nothing, but gives the index the range that the loop's own had.
    Value index = is_reversed ? b_.max(b_.minus(b_.minus(count, b_.integer(1)), step), b_.integer(0)) : step;
    replace(&loop, index);
    for (Tape* tape : tapes) tape->move_to(index);
    body();
  };
  b_.loop(count, iteration, loop.site);
  for (Tape* tape : tapes) tape->finish_reading();
}

}  // namespace dampc::autodiff
