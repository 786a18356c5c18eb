// Arithmetic on complex numbers, as arithmetic on their real and imaginary parts.
#pragma once

#include "lower/tensor.hpp"
#include "syntax/ast.hpp"

namespace dampc::lower {

/// Either part may be a scalar, which then stands for every element.
Tensor make_complex(TensorBuilder& b, const Tensor& real, const Tensor& imaginary);

/// Does what `map` does where an operand or the result, a number of the type `result`, is complex. The
/// elements are computed at once, since one call of `function` gives both of their parts.
Tensor map_complex(TensorBuilder& b, const std::vector<Tensor>& operands, ast::Type result,
                   const std::string& what,
                   const std::function<Tensor(const std::vector<Tensor>&)>& function);

/// Does what `apply_binary` does where an operand is complex.
Tensor apply_complex_binary(TensorBuilder& b, ast::BinaryOp op, const Tensor& left, ast::Type left_type,
                            const Tensor& right);

}  // namespace dampc::lower
