#include "lower/constrained_elements.hpp"

#include <optional>

namespace dampc::lower {

Tensor spread_bound(Lowerer& lowerer, const ast::Declaration& declaration, const ast::Expr& bound,
                    const Indices& dims) {
  const Tensor value = lowerer.expression(bound);
  const auto last = [rank = std::ssize(value.dims)](const Indices& all) {
    return Indices(all.end() - rank, all.end());
  };
  lowerer.builder().require_same_dims(
      value.dims, last(dims), "a bound has size {}, but `" + declaration.symbol->name + "` has size {}");
  return view(value, dims, last);
}

void for_each_bounded(Lowerer& lowerer, const ast::Declaration& declaration, const Indices& dims,
                      const std::function<void(const Indices&, Value, Value)>& body) {
  TensorBuilder& b = lowerer.builder();
  const auto bound_of = [&](const std::shared_ptr<ast::Expr>& expr) -> std::optional<Tensor> {
    return expr ? std::optional(spread_bound(lowerer, declaration, *expr, dims)) : std::nullopt;
  };
  const std::optional<Tensor> lower =
      bound_of(is_affine(declaration) ? declaration.offset : declaration.lower);
  const std::optional<Tensor> upper =
      bound_of(is_affine(declaration) ? declaration.multiplier : declaration.upper);
  b.for_each(dims, [&](const Indices& at) {
    const auto read = [&](const std::optional<Tensor>& bound) {
      return bound ? b.read(*bound, at) : nullptr;
    };
    Value least = read(lower);
    body(at, least, read(upper));
  });
}

void for_each_vector(TensorBuilder& b, const Tensor& value, const std::function<void(const Indices&)>& body) {
  b.for_each({value.dims.begin(), value.dims.end() - 1}, body);
}

void for_each_ordered(TensorBuilder& b, const ast::Declaration& declaration, const Tensor& value,
                      const Indices& at, const std::function<void(const Indices&, Value)>& body) {
  if (ir::is_constant(value.dims.back(), 0)) return;
  body(with(at, b.integer(0)),
       declaration.constraint == ast::Constraint::PositiveOrdered ? b.real(0) : nullptr);
  b.loop(b.minus(value.dims.back(), b.integer(1)),
         [&](Value index) { body(with(at, b.plus(index, b.integer(1))), b.read(value, with(at, index))); });
}

}  // namespace dampc::lower
