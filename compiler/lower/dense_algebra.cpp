#include "lower/dense_algebra.hpp"

#include <algorithm>

#include "support/dense_routines.hpp"

namespace dampc::lower {
namespace {

using DenseKind = DenseOperation::Kind;

/// Below this size, copying and packing the matrices costs what blocking gains.
constexpr std::int64_t min_dense_size = 32;

/// Returns nominal nanoseconds.
double dense_cost(const DenseOperation& operation) {
  constexpr double multiply_add = 0.1;
  const auto [kind, rows, inner, columns] = operation;
  const double share = kind == DenseKind::Product || kind == DenseKind::Solve ? 1
                       : kind == DenseKind::Cholesky                          ? 0.25
                                                                              : 0.5;
  return static_cast<double>(rows * inner) * (2 + share * multiply_add * static_cast<double>(columns));
}

std::optional<Tensor> invoke_dense(TensorBuilder& b, const std::string& name, DenseKind kind,
                                   const std::vector<Tensor>& operands) {
  const auto is_large = [&](const Tensor& matrix) {
    return !matrix.is_compound() && matrix.rank() == 2 && matrix.element == ir::Type::Real &&
           std::ranges::all_of(matrix.dims, [&](Value size) {
             return ir::is_constant(size) && size->integer >= min_dense_size;
           });
  };
  if (!std::ranges::all_of(operands, is_large) || b.module().is_interpreted || !has_dense_routines())
    return std::nullopt;
  const Indices& left = operands.front().dims;
  const Indices& right = operands.back().dims;
  // The loops report sizes that do not match. An upper triangle may have its right-hand sides beside it.
  const bool fits =
      (kind == DenseKind::Product || left[0] == right[0]) &&
      (left[1] == right[0] || (kind == DenseKind::UpperSolve && left[1]->integer > right[0]->integer));
  if (!fits) return std::nullopt;

  const DenseOperation operation{kind, left[0]->integer, right[0]->integer, right[1]->integer};
  const auto vjp = [operation](const ir::Op& call, const std::vector<bool>& wanted) {
    return ir::Routine{.name = call.routine->name + "_vjp",
                       .host = make_dense_vjp(operation, wanted),
                       .cost = 3 * call.routine->cost,
                       .is_pure = true};
  };
  ir::Op op{.code = ir::Code::Invoke, .input_count = operands.size()};
  for (const Tensor& operand : operands)
    op.buffers.push_back((operand.is_whole ? operand : b.materialise(operand)).buffer);
  Tensor result = b.allocate_exactly(name, ir::Type::Real, {left[0], right[1]});
  op.buffers.push_back(result.buffer);
  op.site = b.module().add(ir::Site{.span = b.span, .factor = b.factor, .status = Status::Failed});
  op.routine = b.module().add(ir::Routine{.name = name,
                                          .host = make_dense_routine(operation),
                                          .cost = dense_cost(operation),
                                          .is_pure = true,
                                          .inputs = std::vector<std::optional<std::size_t>>(operands.size()),
                                          .vjp = vjp});
  b.add(std::move(op));
  return result;
}

}  // namespace

std::optional<Tensor> dense_product(TensorBuilder& b, const Tensor& left, const Tensor& right) {
  return invoke_dense(b, "matrix_product", DenseKind::Product, {left, right});
}

std::optional<Tensor> dense_call(TensorBuilder& b, const std::string& name,
                                 const std::vector<Tensor>& arguments) {
  if (name == "mdivide_left") return invoke_dense(b, name, DenseKind::Solve, arguments);
  if (name == "mdivide_left_tri_low") return invoke_dense(b, name, DenseKind::LowerSolve, arguments);
  if (name == "back_substitute") return invoke_dense(b, name, DenseKind::UpperSolve, arguments);
  if (name != "cholesky_root") return std::nullopt;
  std::optional<Tensor> root = invoke_dense(b, name, DenseKind::Cholesky, arguments);
  if (root) {
    Value last = b.minus(root->dims[0], b.integer(1));
    b.check(b.less(b.real(0), b.read(*root, {last, last})), Status::Rejected,
            "the matrix is not positive definite");
  }
  return root;
}

}  // namespace dampc::lower
