#include "lower/typed_tensors.hpp"

#include "lower/complex.hpp"
#include "lower/operators.hpp"
#include "syntax/compound.hpp"

namespace dampc::lower {
namespace {

/// `outer` counts the indices around the type, and `next` the leaves that have been taken.
Tensor take_leaves(ast::Type type, std::size_t outer, const std::vector<Tensor>& leaves, std::size_t& next) {
  if (!type.is_compound()) return leaves[next++];
  const std::size_t rank = outer + static_cast<std::size_t>(type.rank());
  std::vector<Tensor> parts;
  for (const ast::Type part : parts_of(type)) parts.push_back(take_leaves(part, rank, leaves, next));
  return compound(std::move(parts), rank);
}

}  // namespace

Tensor promote(TensorBuilder& b, const Tensor& tensor, ast::Type type) {
  if (type.is_complex) return tensor.is_compound() ? tensor : make_complex(b, tensor, scalar(b.real(0)));
  if (type.base == ast::Base::Tuple) {
    Tensor result = tensor;
    for (std::size_t k = 0; k < result.parts.size(); ++k)
      result.parts[k] = promote(b, tensor.parts[k], (*type.members)[k]);
    return result;
  }
  const ir::Type element = element_type(type);
  if (tensor.element == element) return tensor;
  Tensor result =
      map(b, {tensor}, element, "", [&b, element](const auto& x) { return b.convert(x[0], element); });
  result.is_cheap = tensor.is_cheap;
  return result;
}

Tensor assemble(ast::Type type, const std::vector<Tensor>& leaves) {
  std::size_t next = 0;
  return take_leaves(type, 0, leaves, next);
}

Tensor combine_leaves(TensorBuilder& b, const std::vector<Tensor>& tensors, ast::Type type,
                      const std::function<Tensor(const std::vector<Tensor>&)>& combine) {
  std::vector<std::vector<Tensor>> groups;
  for (const Tensor& tensor : tensors) {
    const std::vector<Tensor> leaves = leaves_in(promote(b, tensor, type));
    groups.resize(leaves.size());
    for (std::size_t k = 0; k < leaves.size(); ++k) groups[k].push_back(leaves[k]);
  }
  std::vector<Tensor> results;
  results.reserve(groups.size());
  for (const std::vector<Tensor>& group : groups) results.push_back(combine(group));
  return assemble(type, results);
}

}  // namespace dampc::lower
