#pragma once

#include "lower/tensor.hpp"
#include "syntax/ast.hpp"

namespace dampc::lower {

/// A value that is set in one of several branches and read after them all, such as a function's result. Its
/// dims are constants if they are the same constants in every branch.
class Merge {
 public:
  using BufferMaker =
      std::function<ir::Buffer*(const std::string& name, ir::Type element, std::int64_t size)>;

  /// Declares its storage here, before the branches.
  Merge(TensorBuilder& b, ast::Type type);
  /// Takes its storage from `make_buffer`, in the order of `buffers`.
  Merge(TensorBuilder& b, ast::Type type, const BufferMaker& make_buffer);

  void set(const Tensor& tensor);
  Tensor get();

  /// For each leaf, its values and then its dims unless it is a scalar.
  std::vector<ir::Buffer*> buffers() const;

 private:
  struct Slot {
    ir::Buffer* values = nullptr;
    ir::Buffer* dims = nullptr;
    /// Each axis has the constant that every `set` gave, or null.
    Indices agreed;
  };

  void set(Slot& slot, const Tensor& leaf);
  Tensor get(Slot& slot);

  TensorBuilder& b_;
  ast::Type type_;
  std::vector<Slot> slots_;
};

}  // namespace dampc::lower
