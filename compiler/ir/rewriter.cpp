#include "ir/rewriter.hpp"

namespace dampc::ir {

void Rewriter::rewrite(const Block& block) {
  for (const Op* op : block) visit(*op);
}

void Rewriter::visit(const Op& op) {
  const Rewriter& copy = *this;
  if (op.code == Code::If) {
    builder_.branch(copy[op.operands[0]], [&] { rewrite(op.body); }, [&] { rewrite(op.otherwise); });
  } else if (op.code == Code::For) {
    const auto body = [&](Value index) {
      replace(&op, index);
      rewrite(op.body);
    };
    builder_.loop(copy[op.operands[0]], body, op.site, op.integer);
  } else if (op.code == Code::While) {
    builder_.loop_while(copy[op.buffer], [&] { rewrite(op.body); });
  } else {
    if (op.code == Code::Declare && renames_locals_) replace(op.buffer, builder_.module().add(*op.buffer));
    Op result = op;
    for (Value& operand : result.operands) operand = copy[operand];
    for (Buffer*& buffer : result.buffers) buffer = copy[buffer];
    result.buffer = copy[op.buffer];
    replace(&op, builder_.add(std::move(result)));
  }
}

Value Rewriter::operator[](Value value) const {
  const auto found = values_.find(value);
  return found != values_.end() ? found->second : value;
}

Buffer* Rewriter::operator[](Buffer* buffer) const {
  const auto found = buffers_.find(buffer);
  return found != buffers_.end() ? found->second : buffer;
}

}  // namespace dampc::ir
