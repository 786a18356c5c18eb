#include "lower/structured.hpp"

#include "data/structured_types.hpp"
#include "support/small_routines.hpp"

namespace dampc::lower {
namespace {

/// Calls `body(value, coordinates)` for each vector or matrix in the variable's arrays.
void for_each_item(TensorBuilder& b, const Tensor& value, const Tensor& coordinates,
                   const std::function<void(const Tensor&, const Tensor&)>& body) {
  if (coordinates.rank() == 1) return body(value, coordinates);
  b.loop(value.dims[0], [&](Value index) {
    for_each_item(b, element_of(value, index), element_of(coordinates, index), body);
  });
}

}  // namespace

void check_structure(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value) {
  std::vector<std::int64_t> dims;
  dims.reserve(value.rank());
  for (Value size : value.dims) dims.push_back(size->integer);
  const double cost =
      50 + static_cast<double>(value.buffer->size) * (2 + 0.1 * static_cast<double>(dims.back()));
  const auto find_fault = [name = declaration.symbol->name, constraint = declaration.constraint,
                           dims](std::span<const double> values) {
    return find_structure_fault(name, constraint, dims, true, values);
  };
  lowerer.invoke(
      {.name = "check_" + declaration.symbol->name, .host = make_inspection(find_fault), .cost = cost},
      {value.buffer}, lowerer.builder().declare("unused", ir::Type::Real));
}

void constrain_structured(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& coordinates,
                          const Tensor& value, ir::Buffer* log_jacobian) {
  TensorBuilder& b = lowerer.builder();
  lowerer.set_jacobian(log_jacobian);
  for_each_item(b, value, coordinates, [&](const Tensor& item, const Tensor& free) {
    std::vector<Tensor> arguments = {free};
    for (Value size : item.dims) arguments.push_back(scalar(size));
    b.copy(lowerer.call(*declaration.constrain, std::move(arguments)), item);
  });
}

void unconstrain_structured(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value,
                            const Tensor& coordinates) {
  TensorBuilder& b = lowerer.builder();
  for_each_item(b, value, coordinates, [&](const Tensor& item, const Tensor& free) {
    b.copy(lowerer.call(*declaration.unconstrain, {item}), free);
  });
}

}  // namespace dampc::lower
