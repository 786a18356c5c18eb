#include "ir/dependence.hpp"

#include <ranges>
#include <utility>

#include "ir/effects.hpp"

namespace dampc::ir {
namespace {

/// The Fills of the block whose values are all replaced before any of them is read.
ValueSet find_overwritten(const Block& block) {
  ValueSet overwritten;
  std::unordered_map<const Buffer*, Value> untouched_since;
  for (const Op* op : block) {
    const auto touch = [&](const Buffer* buffer, bool) {
      const auto fill = untouched_since.extract(buffer);
      if (fill && overwrites(*op, *buffer)) overwritten.insert(fill.mapped());
    };
    if (!untouched_since.empty()) walk(*op, [&](const Op& inner) { for_each_access(inner, touch); });
    if (op->code == Code::Fill) untouched_since[op->buffer] = op;
  }
  return overwritten;
}

}  // namespace

Dependents::Dependents(const Block& block, const std::function<bool(const Op&)>& is_source) {
  std::size_t known = 0;
  do {
    known = items_.size();
    spread(block, false, is_source);
  } while (items_.size() != known);
}

void Dependents::spread(const Block& block, bool is_controlled,
                        const std::function<bool(const Op&)>& is_source) {
  for (const Op* op : block) {
    // A value does not depend on the branch that it stands in, since it could be computed before it.
    bool depends = is_source(*op) || (is_controlled && op->type == Type::Void && op->code != Code::If);
    for (Value operand : op->operands) {
      if (is_source(*operand)) items_.insert(operand);
      depends |= contains(operand);
    }
    for_each_access(*op, [&](const Buffer* buffer, bool) { depends |= contains(buffer); });
    if (depends) {
      items_.insert(op);
      for_each_access(*op, [&](const Buffer* buffer, bool is_write) {
        if (is_write) items_.insert(buffer);
      });
    }
    spread(op->body, is_controlled || depends, is_source);
    spread(op->otherwise, is_controlled || depends, is_source);
  }
}

Liveness::Liveness(const Block& block, bool keeps_reports) : keeps_reports_(keeps_reports) {
  while (std::exchange(has_grown_, false)) mark(block);
}

void Liveness::insert(std::size_t place) {
  if (live_.size() <= place) live_.resize(place + 1);
  if (!live_[place]) live_[place] = has_grown_ = true;
}

bool Liveness::mark(const Block& block) {
  bool any = false;
  const ValueSet overwritten = find_overwritten(block);
  for (const Op* op : std::views::reverse(block)) {
    bool is_live = contains(op) || (keeps_reports_ && is_observable(*op));
    is_live |= mark(op->body);
    is_live |= mark(op->otherwise);
    for_each_access(*op, [&](const Buffer* buffer, bool is_write) {
      is_live |= is_write && (buffer->storage != Storage::Local || contains(buffer));
    });
    if (!is_live || overwritten.contains(op)) continue;
    any = true;
    insert(place_of(op));
    for (Value operand : op->operands) insert(place_of(operand));
    for_each_access(*op, [&](const Buffer* buffer, bool) { insert(place_of(buffer)); });
  }
  return any;
}

}  // namespace dampc::ir
