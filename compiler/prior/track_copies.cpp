#include "prior/track_copies.hpp"

#include <unordered_map>
#include <utility>

#include "ir/rewriter.hpp"

namespace dampc::prior {
namespace {

// These only mark places in the code, and are gone before it runs.
constexpr ir::Primitive column_marker = {"column_of"};
constexpr ir::Primitive copy_marker = {"may_be_copy"};

constexpr double no_column = -1;

ir::Value mark(ir::Builder& b, const ir::Primitive& marker, ir::Value value, double if_not_loaded) {
  if (value->code != ir::Code::Load || value->type != ir::Type::Real) return b.real(if_not_loaded);
  return b.add({.code = ir::Code::Apply, .type = ir::Type::Real, .operands = {value}, .primitive = &marker});
}

class CopyTracker : public ir::Rewriter {
 public:
  CopyTracker(ir::Builder& builder, const ParameterSpace& space, const ir::Block& block)
      : Rewriter(builder), all_values_(space.all_values()) {
    for (const ParameterLayout& parameter : space.parameters()) twins_[parameter.values] = nullptr;
    for (bool has_grown = true; std::exchange(has_grown, false);) {
      ir::walk(block, [&](const ir::Op& op) {
        if (op.code == ir::Code::Store && is_copy(op.operands[1]))
          has_grown |= twins_.try_emplace(op.buffer).second;
      });
    }
  }

  void visit(const ir::Op& op) override {
    if (op.primitive == &column_marker) return replace(&op, column(op.operands[0]));
    if (op.primitive == &copy_marker) return replace(&op, b_.real(is_copy(op.operands[0]) ? 1 : 0));
    clone(op);
    for (const ir::Buffer* output : op.outputs()) {
      if (twins_.contains(output)) b_.fill(twins_[output], b_.real(no_column));
    }
    if (twins_.contains(op.buffer)) mirror(op, twins_[op.buffer]);
  }

 private:
  bool is_copy(ir::Value value) const {
    return value->code == ir::Code::Load && twins_.contains(value->buffer);
  }
  ir::Value column(ir::Value value) { return is_copy(value) ? columns_.at(value) : b_.real(no_column); }

  void mirror(const ir::Op& op, ir::Buffer*& twin) {
    ir::Value first = op.operands.empty() ? nullptr : (*this)[op.operands[0]];
    switch (op.code) {
      case ir::Code::Declare:
        twin = b_.declare("columns", ir::Type::Real, op.buffer->size);
        return b_.fill(twin, b_.real(no_column));
      case ir::Code::Load:
        columns_[&op] = twin != nullptr
                            ? b_.load(twin, first)
                            : b_.pure(ir::Code::ToReal, {b_.plus(first, b_.integer(op.buffer->offset))});
        return;
      case ir::Code::Store:
        if (op.operands[1]->buffer != all_values_) b_.store(twin, first, column(op.operands[1]));
        return;
      case ir::Code::Accumulate:
        return b_.store(twin, first, b_.real(no_column));
      case ir::Code::Fill:
        return b_.fill(twin, b_.real(no_column));
      case ir::Code::Resize:
        // Lowering writes all of a buffer after it has resized it.
        b_.set_length(twin, first);
        return b_.fill(twin, b_.real(no_column));
      default:
        return;
    }
  }

  const ir::Buffer* all_values_;
  /// There is an entry for each buffer that may hold copies. That of a parameter is null.
  std::unordered_map<const ir::Buffer*, ir::Buffer*> twins_;
  std::unordered_map<ir::Value, ir::Value> columns_;
};

}  // namespace

ir::Value column_of(ir::Builder& b, ir::Value value) { return mark(b, column_marker, value, no_column); }

ir::Value may_be_copy(ir::Builder& b, ir::Value value) {
  return b.less(b.real(0), mark(b, copy_marker, value, 0));
}

ir::Block track_copies(ParameterSpace& space, const ir::Block& block) {
  return ir::run_pass<CopyTracker>("track_copies", space.unit().module, block, space, block);
}

}  // namespace dampc::prior
