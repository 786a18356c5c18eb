#pragma once

#include <unordered_map>

#include "ir/builder.hpp"

namespace dampc::ir {

/// Copies blocks through a Builder. A pass overrides `visit` for the operations that it changes.
class Rewriter {
 public:
  explicit Rewriter(Builder& builder) : builder_(builder) {}
  virtual ~Rewriter() = default;

  void rewrite(const Block& block);
  /// Builds what replaces `op`. By default that is a copy.
  virtual void visit(const Op& op);

  /// What stands for a value or buffer in the new code: itself, unless it has been replaced.
  Value operator[](Value value) const;
  Buffer* operator[](Buffer* buffer) const;
  void replace(Value value, Value replacement) { values_[value] = replacement; }
  void replace(const Buffer* buffer, Buffer* replacement) { buffers_[buffer] = replacement; }

  /// Makes each Declare that is copied declare a new buffer, for code that will then exist twice.
  void rename_locals() { renames_locals_ = true; }

 protected:
  Builder& builder() { return builder_; }

 private:
  Builder& builder_;
  std::unordered_map<Value, Value> values_;
  std::unordered_map<const Buffer*, Buffer*> buffers_;
  bool renames_locals_ = false;
};

/// Appends a copy of the block without the operations, at any depth, for which `is_dropped` holds.
template <class Predicate>
void copy_unless(Builder& builder, const Block& block, const Predicate& is_dropped) {
  class Dropper : public Rewriter {
   public:
    Dropper(Builder& b, const Predicate& predicate) : Rewriter(b), is_dropped_(predicate) {}

    void visit(const Op& op) override {
      if (!is_dropped_(op)) Rewriter::visit(op);
    }

   private:
    const Predicate& is_dropped_;
  };
  Dropper(builder, is_dropped).rewrite(block);
}

/// Runs a new `Pass(builder, arguments...)` over the block.
template <class Pass, class... Arguments>
Block rewrite_with(Module& module, const Block& block, Arguments&&... arguments) {
  Builder builder(module);
  Pass(builder, std::forward<Arguments>(arguments)...).rewrite(block);
  return builder.finish();
}

}  // namespace dampc::ir
