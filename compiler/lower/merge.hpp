#pragma once

#include "lower/tensor.hpp"

namespace dampc::lower {

/// A value that is set in one of several branches and read after them all, such as a function's result. Its
/// dims are constants if they are the same constants in every branch.
class Merge {
 public:
  /// Declares its storage here, before the branches.
  Merge(TensorBuilder& b, ir::Type element, int rank);
  /// Uses storage that exists: `values` has dynamic size, and `dims` is null for a scalar.
  Merge(TensorBuilder& b, ir::Buffer* values, ir::Buffer* dims) : b_(b), values_(values), dims_(dims) {}

  void set(const Tensor& tensor);
  Tensor get();

  ir::Buffer* values() const { return values_; }
  ir::Buffer* dims() const { return dims_; }

 private:
  TensorBuilder& b_;
  ir::Buffer* values_;
  ir::Buffer* dims_ = nullptr;
  /// Each axis has the constant that every `set` gave, or null.
  Indices agreed_;
};

}  // namespace dampc::lower
