// Large dense algebra goes to routines. Each function returns nothing where the sizes are small or not known,
// and loops are to do the work.
#pragma once

#include <optional>

#include "lower/tensor.hpp"

namespace dampc::lower {

std::optional<Tensor> dense_product(TensorBuilder& b, const Tensor& left, const Tensor& right);

/// Stands in for the library's function of this name, if that is a factorisation or a solve.
std::optional<Tensor> dense_call(TensorBuilder& b, const std::string& name,
                                 const std::vector<Tensor>& arguments);

}  // namespace dampc::lower
