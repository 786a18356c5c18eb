#include "autodiff/tape.hpp"

#include <utility>

namespace dampc::autodiff {
namespace {

using namespace ir;

/// The most iterations for which room is made ahead, if the loop is sure to use it and if not.
constexpr std::int64_t max_exact_iterations = 1 << 28;
constexpr std::int64_t max_bounded_iterations = 1 << 16;

bool is_lost(const Op& op, const BufferSet& lost) {
  return op.code == Code::Load && lost.contains(op.buffer);
}

std::int64_t iterations_within(std::int64_t around, const Op& loop) {
  if (around == dynamic_size || loop.code == Code::While) return dynamic_size;
  Value count = loop.operands[0];
  const std::int64_t largest = is_constant(count) ? max_exact_iterations : max_bounded_iterations;
  return count->range.high <= largest / around ? around * count->range.high : dynamic_size;
}

}  // namespace

Tape::Tape(Builder& b, const Op& construct, BufferSet lost)
    : b_(b), construct_(construct), lost_(std::move(lost)), places_{{b.integer(0), b.integer(0)}} {
  Level once;
  plan(construct, once);
}

void Tape::plan(const Op& op, Level& around) {
  bool is_needed = &op == &construct_ && op.code == Code::While;
  walk(op, [&](const Op& inner) { is_needed |= is_lost(inner, lost_); });
  if (!is_needed) return;
  if (op.code == Code::Load) loads_[&op] = add_buffer(around, op.buffer->name + "_tape", op.type);

  Level* level = &around;
  if (op.has(Loops)) {
    level = &levels_[&op];
    level->size = iterations_within(around.size, op);
    if (level->size == dynamic_size) {
      level->counter = b_.declare("iterations", Type::Int);
      level->firsts = add_buffer(around, "firsts", Type::Int);
      if (op.code == Code::For && op.operands[0]->range.high <= max_bounded_iterations)
        level->slack = op.operands[0]->range.high;
    }
    if (op.code == Code::While) level->counts = add_buffer(around, "counts", Type::Int);
  }
  for (const Block* block : {&op.body, &op.otherwise}) {
    for (const Op* inner : *block) plan(*inner, *level);
  }
  if (level != &around && level->size == dynamic_size) reserve(*level, b_.integer(0));
}

Buffer* Tape::add_buffer(Level& level, const std::string& name, Type element) {
  return level.buffers.emplace_back(b_.declare(name, element, level.size));
}

void Tape::reserve(const Level& level, Value iterations) {
  b_.store(level.counter, iterations);
  for (Buffer* buffer : level.buffers) b_.set_length(buffer, b_.plus(iterations, b_.integer(level.slack)));
}

void Tape::write(const Op& load, Value value) { b_.store(loads_.at(&load), places_.back().current, value); }

Value Tape::read(const Op& load) { return read(loads_.at(&load)); }

void Tape::start_writing(const Op& loop, Value count) {
  const Level& level = levels_.at(&loop);
  if (level.size != dynamic_size) {
    start_reading(loop, count);
    return;
  }
  Value first = b_.load(level.counter);
  b_.store(level.firsts, places_.back().current, first);
  if (count != nullptr) reserve(level, b_.plus(first, b_.max(count, b_.integer(0))));
  places_.push_back({first});
}

void Tape::extend(const Op& loop) {
  const Level& level = levels_.at(&loop);
  places_.back().current = b_.load(level.counter);
  reserve(level, b_.plus(places_.back().current, b_.integer(1)));
}

void Tape::finish_writing(const Op& loop) {
  const Level& level = levels_.at(&loop);
  Value first = places_.back().first;
  places_.pop_back();
  if (level.counts != nullptr)
    b_.store(level.counts, places_.back().current, b_.minus(b_.load(level.counter), first));
}

/// A replay may round a sum otherwise than the first run did, and then take a branch that wrote nothing. The
/// clamps keep it within the buffers even so, and stay out of the loop.
Value Tape::start_reading(const Op& loop, Value count) {
  const Level& level = levels_.at(&loop);
  if (level.size != dynamic_size) {
    places_.push_back({b_.times(places_.back().current, b_.integer(loop.operands[0]->range.high))});
    return count;
  }
  Value written = b_.load(level.counter);
  Value first = b_.max(b_.min(read(level.firsts), written), b_.integer(0));
  places_.push_back({first});
  return level.slack > 0 ? count : b_.min(count, b_.minus(written, first));
}

Value Tape::count_of(const Op& loop) { return read(levels_.at(&loop).counts); }

void Tape::move_to(Value iteration) { places_.back().current = b_.plus(places_.back().first, iteration); }

}  // namespace dampc::autodiff
