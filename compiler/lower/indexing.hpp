#pragma once

#include <optional>

#include "lower/tensor.hpp"

namespace dampc::lower {

/// One index as the user wrote it, counted from 1.
struct Subscript {
  /// An int or an array of ints. Without it, the range from `first` to `last`, either of which may be null.
  std::optional<Tensor> indices;
  Value first = nullptr;
  Value last = nullptr;
};

/// Checks the subscripts, and gives a view that can be assigned to if `base` can. `name` is for messages.
Tensor apply_subscripts(TensorBuilder& b, const Tensor& base, std::vector<Subscript> subscripts,
                        const std::string& name);

/// `count` elements of the first dimension, after skipping `skipped`. It checks nothing.
Tensor slice(TensorBuilder& b, const Tensor& base, Value skipped, Value count);

}  // namespace dampc::lower
