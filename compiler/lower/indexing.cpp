#include "lower/indexing.hpp"

namespace dampc::lower {
namespace {

Value is_in_range(TensorBuilder& b, Value index, Value size) {
  Value is_positive = b.less_equal(b.integer(1), index);
  return b.both(is_positive, b.less_equal(index, size));
}

}  // namespace

Tensor apply_subscripts(TensorBuilder& b, const Tensor& base, std::vector<Subscript> subscripts,
                        const std::string& name) {
  subscripts.resize(base.rank());
  Value one = b.integer(1);
  Indices dims;
  bool may_repeat = false;
  for (std::size_t axis = 0; axis < base.rank(); ++axis) {
    Subscript& subscript = subscripts[axis];
    Value size = base.dims[axis];
    const std::string pattern = "index {} is out of range: " + name + " has size {}" +
                                (base.rank() > 1 ? " in dimension " + std::to_string(axis + 1) : "");
    if (subscript.indices) {
      const Tensor& indices = *(subscript.indices = b.make_cheap(*subscript.indices));
      b.for_each(indices.dims, [&](const Indices& at) {
        Value index = b.read(indices, at);
        b.require(is_in_range(b, index, size), pattern, {index, size});
      });
      if (indices.rank() == 1) dims.push_back(indices.dims[0]);
      may_repeat |= indices.rank() == 1;
    } else if (subscript.first == nullptr && subscript.last == nullptr) {
      dims.push_back(size);
    } else {
      Value first = subscript.first != nullptr ? subscript.first : one;
      Value last = subscript.last != nullptr ? subscript.last : size;
      Value is_empty = b.less(last, first);
      for (Value end : {first, last})
        b.require(b.either(is_empty, is_in_range(b, end, size)), pattern, {end, size});
      Value length = b.select(is_empty, b.integer(0), b.plus(b.minus(last, first), one));
      dims.push_back(b.max(b.min(length, size), b.integer(0)));
    }
  }
  return view(may_repeat ? b.make_cheap(base) : base, dims, [&b, subscripts, one](const Indices& own) {
    Indices indices;
    auto next = own.begin();
    for (const Subscript& subscript : subscripts) {
      if (subscript.indices) {
        const Indices at = subscript.indices->rank() == 1 ? Indices{*next++} : Indices{};
        indices.push_back(b.minus(b.read(*subscript.indices, at), one));
      } else {
        indices.push_back(subscript.first != nullptr ? b.plus(*next++, b.minus(subscript.first, one))
                                                     : *next++);
      }
    }
    return indices;
  });
}

Tensor slice(TensorBuilder& b, const Tensor& base, Value skipped, Value count) {
  Indices dims = base.dims;
  dims[0] = count;
  return view(base, dims, [&b, skipped](Indices indices) {
    indices[0] = b.plus(indices[0], skipped);
    return indices;
  });
}

}  // namespace dampc::lower
