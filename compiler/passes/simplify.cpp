#include <algorithm>
#include <unordered_map>
#include <utility>

#include "ir/cost.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// Nanoseconds of needless work that we accept to be rid of a branch.
constexpr double max_speculation = 7;
/// This is how many elements of a buffer we keep track of.
constexpr std::int64_t max_known = 32;

/// This holds what buffers are known to hold at this place in the code.
class Contents {
 public:
  Value find(const Buffer* buffer, Value index) const {
    const auto entry = known_.find(buffer);
    if (entry == known_.end()) return nullptr;
    const auto element = std::ranges::find(entry->second, index, &Element::first);
    return element != entry->second.end() ? element->second : nullptr;
  }

  void learn(const Buffer* buffer, Value index, Value value) {
    std::vector<Element>& elements = change(buffer);
    if (std::ssize(elements) == max_known) elements.erase(elements.begin());
    elements.emplace_back(index, value);
  }

  void forget(const Buffer* buffer) { change(buffer).clear(); }

  void forget(const Buffer* buffer, Value index) {
    std::erase_if(change(buffer), [&](const Element& element) {
      return element.first->range.low <= index->range.high && index->range.low <= element.first->range.high;
    });
  }

  /// Runs `body`, and then goes back to what was known before it.
  void suppose(const Builder::Body& body) {
    undo_.emplace_back();
    body();
    for (auto& [buffer, elements] : undo_.back()) known_[buffer] = std::move(elements);
    undo_.pop_back();
  }

 private:
  using Element = std::pair<Value, Value>;
  using Known = std::unordered_map<const Buffer*, std::vector<Element>>;

  std::vector<Element>& change(const Buffer* buffer) {
    std::vector<Element>& elements = known_[buffer];
    if (!undo_.empty()) undo_.back().try_emplace(buffer, elements);
    return elements;
  }

  Known known_;
  /// Each `suppose` that is running keeps the earlier state of what it has changed.
  std::vector<Known> undo_;
};

bool is_speculable(const Op& branch) {
  bool is_straight = true;
  walk(branch, [&](const Op& op) {
    is_straight &= !op.has(Loops) && op.code != Code::Resize && !may_print(op) &&
                   (op.code != Code::Fill || op.buffer->size == 1);
  });
  return is_straight && cost_of(branch.body) + cost_of(branch.otherwise) <= max_speculation;
}

/// Returns whether it is data in which each int is one more than the last, as in the index of an effect for
/// each row.
bool counts_up(const Buffer& buffer) {
  if (!buffer.is_frozen || buffer.element != Type::Int || buffer.address == nullptr || buffer.size < 2)
    return false;
  const auto* values = static_cast<const std::int64_t*>(buffer.address);
  const auto jumps = [](std::int64_t a, std::int64_t b) { return a >= b || a + 1 != b; };
  return values[0] == buffer.range.low &&
         std::adjacent_find(values, values + buffer.size, jumps) == values + buffer.size;
}

class Simplifier : public Rewriter {
 public:
  explicit Simplifier(Builder& b) : Rewriter(b), predicate_(b.boolean(true)) {}

  void visit(const Op& op) override {
    const auto operand = [&](std::size_t k) { return (*this)[op.operands[k]]; };
    switch (op.code) {
      case Code::Load:
        return replace(&op, load(op.buffer, operand(0)));
      case Code::Store:
        return store(op.buffer, operand(0), operand(1));
      case Code::Accumulate:
        return accumulate(op.buffer, operand(0), operand(1));
      case Code::Fill:
        return fill(op, operand(0));
      case Code::Declare:
        declared_under_[op.buffer] = predicate_;
        break;
      case Code::Check: {
        Op check = translate(op);
        check.operands[0] = b_.either(b_.invert(predicate_), check.operands[0]);
        b_.add(std::move(check));
        return;
      }
      case Code::If:
        return branch(op, operand(0));
      case Code::For:
      case Code::While:
        forget_writes(op);
        return contents_.suppose([&] { clone(op); });
      default:
        break;
    }
    clone(op);
    forget_own_writes(op);
  }

 private:
  Value load(Buffer* buffer, Value index) {
    // Lowering keeps these loads, so that a message can name the element.
    if (buffer->common_value) return b_.real(*buffer->common_value);
    if (counts_up(*buffer)) return b_.plus(index, b_.integer(buffer->range.low));
    if (Value known = contents_.find(buffer, index)) return known;
    Value value = b_.load(buffer, index);
    if (!buffer->is_frozen) contents_.learn(buffer, index, value);
    return value;
  }

  /// A buffer that was declared in the current branch may be written whether or not that is taken.
  Value guard_of(const Buffer* buffer) {
    const auto declared = declared_under_.find(buffer);
    return declared != declared_under_.end() && declared->second == predicate_ ? b_.boolean(true)
                                                                               : predicate_;
  }

  void store(Buffer* buffer, Value index, Value value) {
    if (Value guard = guard_of(buffer); !is_constant(guard, 1))
      value = b_.select(guard, value, load(buffer, index));
    b_.store(buffer, index, value);
    contents_.forget(buffer, index);
    contents_.learn(buffer, index, value);
  }

  void accumulate(Buffer* buffer, Value index, Value value) {
    // Targets stay as sums, which later passes look for.
    if (Value known = buffer->storage == Storage::Local ? contents_.find(buffer, index) : nullptr) {
      const bool is_first = known == b_.real(0) && buffer->size == 1;
      return store(buffer, index, is_first ? value : b_.fused_plus(known, value));
    }
    b_.accumulate(buffer, index, b_.select(guard_of(buffer), value, b_.real(0)));
    contents_.forget(buffer, index);
  }

  void fill(const Op& op, Value value) {
    if (op.buffer->size == 1) return store(op.buffer, b_.integer(0), value);
    clone(op);
    contents_.forget(op.buffer);
    if (op.buffer->size > max_known) return;
    for (std::int64_t index = 0; index < op.buffer->size; ++index)
      contents_.learn(op.buffer, b_.integer(index), value);
  }

  void branch(const Op& op, Value condition) {
    if (is_constant(condition)) return rewrite(condition->integer != 0 ? op.body : op.otherwise);
    if (is_speculable(op)) {
      Value outer = std::exchange(predicate_, b_.both(predicate_, condition));
      rewrite(op.body);
      predicate_ = b_.both(outer, b_.invert(condition));
      rewrite(op.otherwise);
      predicate_ = outer;
      return;
    }
    const auto arm = [&](const Block& block) { contents_.suppose([&] { rewrite(block); }); };
    b_.branch(condition, [&] { arm(op.body); }, [&] { arm(op.otherwise); });
    forget_writes(op);
  }

  void forget_own_writes(const Op& op) {
    for_each_access(op, [&](const Buffer* buffer, bool is_write) {
      if (is_write) contents_.forget(buffer);
    });
  }

  void forget_writes(const Op& op) {
    walk(op, [&](const Op& inner) { forget_own_writes(inner); });
  }

  Contents contents_;
  /// The condition under which the code being visited would have run, had its branches been kept.
  Value predicate_;
  std::unordered_map<const Buffer*, Value> declared_under_;
};

}  // namespace

Block simplify(Module& module, const Block& block) { return run_pass<Simplifier>("simplify", module, block); }

}  // namespace dampc::passes
