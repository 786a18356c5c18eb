#include "ir/rewriter.hpp"

namespace dampc::ir {

void Rewriter::rewrite(const Block& block) {
  for (const Op* op : block) visit(*op);
}

void Rewriter::clone(const Op& op) {
  if (op.code == Code::If)
    return b_.branch((*this)[op.operands[0]], [&] { rewrite(op.body); }, [&] { rewrite(op.otherwise); });
  if (op.code == Code::For) return clone_loop(op, op.lanes, [&] { rewrite(op.body); });
  if (op.code == Code::While) return b_.loop_while((*this)[op.buffer], [&] { rewrite(op.body); }, op.site);
  if (op.code == Code::Declare && renames_locals_) replace(op.buffer, b_.module().add(*op.buffer));
  replace(&op, b_.add(translate(op)));
}

void Rewriter::clone_loop(const Op& loop, int lanes, const Builder::Body& body) {
  const auto iteration = [&](Value index) {
    replace(&loop, index);
    body();
  };
  b_.loop((*this)[loop.operands[0]], iteration, loop.site, lanes);
}

Op Rewriter::translate(Op op) const {
  for (Value& operand : op.operands) operand = (*this)[operand];
  for (Buffer*& buffer : op.buffers) buffer = (*this)[buffer];
  op.buffer = (*this)[op.buffer];
  return op;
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
