#include "ir/effects.hpp"

#include <algorithm>
#include <unordered_set>

namespace dampc::ir {
namespace {

template <class Set>
bool intersects(const Set& few, const Set& many) {
  return std::ranges::any_of(few, [&](auto* item) { return many.contains(item); });
}

}  // namespace

Effects effects_of(const Op& op) {
  Effects effects;
  std::unordered_set<const void*> inside;
  walk(op, [&](const Op& inner) {
    for (Value operand : inner.operands) {
      if (!is_constant(operand) && !inside.contains(operand)) effects.uses.insert(operand);
    }
    if (inner.type != Type::Void && op.has(Nests)) inside.insert(&inner);
    if (inner.code == Code::Declare && &inner != &op) inside.insert(inner.buffer);
    for_each_access(inner, [&](Buffer* buffer, bool is_write) {
      if (!inside.contains(buffer)) (is_write ? effects.writes : effects.reads).insert(buffer);
    });
    if (inner.has(Calls) && !is_observable(inner)) return;
    const Status status = inner.code == Code::Check ? inner.site->status : Status::Ok;
    effects.may_reject |= inner.has(Calls) || status == Status::Rejected;
    effects.may_fail |= inner.has(Calls) || status == Status::Failed;
    effects.may_print |= may_print(inner);
    effects.may_hang |= inner.has(Calls) || inner.code == Code::While;
    effects.invokes |= inner.code == Code::Invoke;
    if (inner.has(Observable)) effects.site = inner.site;
  });
  return effects;
}

Effects effects_of(const Block& block) { return effects_of(Op{.code = Code::If, .body = block}); }

std::vector<Effects> effects_of_each(const Block& block) {
  std::vector<Effects> effects;
  effects.reserve(block.size());
  for (const Op* op : block) effects.push_back(effects_of(*op));
  return effects;
}

Accesses::Accesses(const std::vector<Effects>& effects) {
  for (std::size_t k = 0; k < effects.size(); ++k) {
    for (const Buffer* buffer : effects[k].reads) readers_[buffer].push_back(k);
    for (const Buffer* buffer : effects[k].writes) writers_[buffer].push_back(k);
  }
}

bool touches_point(const Op& op) {
  bool touches = false;
  for_each_access(op, [&](const Buffer* buffer, bool) { touches |= comes_with_point(*buffer); });
  return touches;
}

bool overwrites(const Op& op, const Buffer& buffer) {
  if (op.buffer == &buffer) return op.code == Code::Fill || (op.code == Code::Store && buffer.size == 1);
  if (op.code != Code::For || !is_constant(op.operands[0], buffer.size)) return false;
  int accesses = 0;
  walk(op, [&](const Op& inner) {
    for_each_access(inner, [&](const Buffer* touched, bool) { accesses += touched == &buffer ? 1 : 0; });
  });
  return accesses == 1 && std::ranges::any_of(op.body, [&](const Op* inner) {
           return inner->code == Code::Store && inner->buffer == &buffer && inner->operands[0] == &op;
         });
}

std::vector<bool> find_separable(const Block& block, const std::vector<Effects>& effects,
                                 const std::function<bool(std::size_t)>& must_stay) {
  std::vector<bool> separable(block.size());
  for (std::size_t k = 0; k < block.size(); ++k) separable[k] = !must_stay(k);
  ValueSet staying;
  BufferSet written_by_staying;
  for (bool changed = true; changed;) {
    changed = false;
    BufferSet read_earlier_by_staying;
    for (std::size_t k = 0; k < block.size(); ++k) {
      const Effects& own = effects[k];
      if (separable[k] && !intersects(own.uses, staying) && !intersects(own.reads, written_by_staying) &&
          !intersects(own.writes, written_by_staying) && !intersects(own.writes, read_earlier_by_staying)) {
        continue;
      }
      separable[k] = false;
      changed |= staying.insert(block[k]).second;
      written_by_staying.insert(own.writes.begin(), own.writes.end());
      read_earlier_by_staying.insert(own.reads.begin(), own.reads.end());
    }
  }
  return separable;
}

}  // namespace dampc::ir
