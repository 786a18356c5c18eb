#include "ir/dependence.hpp"

#include "ir/effects.hpp"

namespace dampc::ir {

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

}  // namespace dampc::ir
