#include "lower/merge.hpp"

#include <algorithm>

namespace dampc::lower {

Merge::Merge(TensorBuilder& b, ir::Type element, int rank)
    : b_(b),
      values_(rank == 0 ? b.variable("result", b.zero(element))
                        : b.declare("result", element, ir::dynamic_size)) {
  if (rank == 0) return;
  dims_ = b.declare("result_dims", ir::Type::Int, rank);
  b.fill(dims_, b.integer(0));
}

void Merge::set(const Tensor& tensor) {
  if (dims_ == nullptr) return b_.store(values_, b_.convert(b_.read(tensor), values_->element));
  if (agreed_.empty()) agreed_ = tensor.dims;
  for (std::size_t axis = 0; axis < tensor.rank(); ++axis) {
    b_.store(dims_, b_.integer(static_cast<std::int64_t>(axis)), tensor.dims[axis]);
    if (agreed_[axis] != tensor.dims[axis] || !ir::is_constant(tensor.dims[axis])) agreed_[axis] = nullptr;
  }
  b_.resize(values_, tensor.dims);
  b_.copy(tensor, b_.stored_in(values_, tensor.dims));
}

Tensor Merge::get() {
  if (dims_ == nullptr) return scalar(b_.load(values_));
  agreed_.resize(static_cast<std::size_t>(dims_->size));
  Indices dims;
  for (Value known : agreed_) {
    dims.push_back(known != nullptr ? known
                                    : b_.max(b_.load(dims_, b_.integer(std::ssize(dims))), b_.integer(0)));
  }
  // The Resize and Length operations that were built for a dynamic size fold away once it is fixed.
  if (std::ranges::count(agreed_, nullptr) == 0) values_->size = b_.count_of(dims)->integer;
  return b_.stored_in(values_, dims);
}

}  // namespace dampc::lower
