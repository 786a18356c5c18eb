#pragma once

#include <unordered_map>

#include "ir/builder.hpp"

namespace dampc::ir {

/// Copies blocks through a Builder. A pass gives it a Visitor, or derives from it and overrides `visit`.
class Rewriter {
 public:
  using Visitor = std::function<void(Rewriter&, Builder&, const Op&)>;

  explicit Rewriter(Builder& builder, Visitor visitor = {}) : b_(builder), visitor_(std::move(visitor)) {}
  virtual ~Rewriter() = default;

  void rewrite(const Block& block);
  /// Builds what replaces `op`. By default that is a clone.
  virtual void visit(const Op& op) { visitor_ ? visitor_(*this, b_, op) : clone(op); }
  /// Appends a copy of `op`, and visits what is nested in it.
  void clone(const Op& op);
  /// Appends a loop in place of a For, with what `body` builds.
  void clone_loop(const Op& loop, int lanes, const Builder::Body& body);
  /// Returns `op` with the operands and buffers that stand for its own.
  Op translate(Op op) const;

  /// These return what stands for a value or buffer in the new code: itself, unless it has been replaced.
  Value operator[](Value value) const;
  Buffer* operator[](Buffer* buffer) const;
  void replace(Value value, Value replacement) { values_[value] = replacement; }
  void replace(const Buffer* buffer, Buffer* replacement) { buffers_[buffer] = replacement; }

  /// Makes each Declare that is copied declare a new buffer, for code that will then exist twice.
  void rename_locals() { renames_locals_ = true; }

 protected:
  Builder& b_;

 private:
  Visitor visitor_;
  std::unordered_map<Value, Value> values_;
  std::unordered_map<const Buffer*, Buffer*> buffers_;
  bool renames_locals_ = false;
};

/// Makes a Visitor that copies all but the operations for which `is_dropped` holds.
template <class Predicate>
Rewriter::Visitor dropping(Predicate is_dropped) {
  return [is_dropped](Rewriter& r, Builder&, const Op& op) {
    if (!is_dropped(op)) r.clone(op);
  };
}

/// Runs a new `Pass(builder, arguments...)` over the block, and shows the result to the module's observer.
template <class Pass = Rewriter, class... Arguments>
Block run_pass(std::string_view name, Module& module, const Block& block, Arguments&&... arguments) {
  Builder builder(module);
  Pass(builder, std::forward<Arguments>(arguments)...).rewrite(block);
  return module.after(name, builder.finish(), block);
}

}  // namespace dampc::ir
