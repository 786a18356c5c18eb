#include "lower/merge.hpp"

#include <algorithm>

#include "lower/typed_tensors.hpp"
#include "syntax/compound.hpp"

namespace dampc::lower {

Merge::Merge(TensorBuilder& b, ast::Type type)
    : Merge(b, type, [&b](const std::string& name, ir::Type element, std::int64_t size) {
        return b.declare(name, element, size);
      }) {
  for (const Slot& slot : slots_)
    slot.dims != nullptr ? b.fill(slot.dims, b.integer(0))
                         : b.store(slot.values, b.zero(slot.values->element));
}

Merge::Merge(TensorBuilder& b, ast::Type type, const BufferMaker& make_buffer) : b_(b), type_(type) {
  for (const Leaf& leaf : leaves_of(type)) {
    const int rank = leaf.type.rank();
    slots_.push_back({make_buffer("result", element_type(leaf.type), rank == 0 ? 1 : ir::dynamic_size),
                      rank == 0 ? nullptr : make_buffer("result_dims", ir::Type::Int, rank)});
  }
}

std::vector<ir::Buffer*> Merge::buffers() const {
  std::vector<ir::Buffer*> all;
  for (const Slot& slot : slots_) {
    all.push_back(slot.values);
    if (slot.dims != nullptr) all.push_back(slot.dims);
  }
  return all;
}

void Merge::set(const Tensor& tensor) {
  const std::vector<Tensor> leaves = leaves_in(promote(b_, tensor, type_));
  for (std::size_t k = 0; k < slots_.size(); ++k) set(slots_[k], leaves[k]);
}

Tensor Merge::get() {
  std::vector<Tensor> leaves;
  leaves.reserve(slots_.size());
  for (Slot& slot : slots_) leaves.push_back(get(slot));
  return assemble(type_, leaves);
}

void Merge::set(Slot& slot, const Tensor& leaf) {
  if (slot.dims == nullptr) return b_.store(slot.values, b_.read(leaf));
  if (slot.agreed.empty()) slot.agreed = leaf.dims;
  for (std::size_t axis = 0; axis < leaf.rank(); ++axis) {
    b_.store(slot.dims, b_.integer(static_cast<std::int64_t>(axis)), leaf.dims[axis]);
    if (slot.agreed[axis] != leaf.dims[axis] || !ir::is_constant(leaf.dims[axis]))
      slot.agreed[axis] = nullptr;
  }
  b_.resize(slot.values, leaf.dims);
  b_.copy(leaf, b_.stored_in(slot.values, leaf.dims));
}

Tensor Merge::get(Slot& slot) {
  if (slot.dims == nullptr) return scalar(b_.load(slot.values));
  slot.agreed.resize(static_cast<std::size_t>(slot.dims->size));
  Indices dims;
  for (Value known : slot.agreed) {
    dims.push_back(
        known != nullptr ? known : b_.max(b_.load(slot.dims, b_.integer(std::ssize(dims))), b_.integer(0)));
  }
  // The Resize and Length operations that were built for a dynamic size fold away once it is fixed.
  if (std::ranges::count(slot.agreed, nullptr) == 0) slot.values->size = b_.count_of(dims)->integer;
  return b_.stored_in(slot.values, dims);
}

}  // namespace dampc::lower
