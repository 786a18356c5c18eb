#include "lower/intrinsics.hpp"

#include <limits>
#include <stdexcept>

#include "check/typing.hpp"
#include "lower/complex.hpp"
#include "lower/indexing.hpp"
#include "lower/typed_tensors.hpp"

namespace dampc::lower {
namespace {

using ast::Intrinsic;

Indices inner_dims(const Tensor& tensor) { return {tensor.dims.begin() + 1, tensor.dims.end()}; }

Tensor repeat(TensorBuilder& b, const std::vector<Tensor>& arguments) {
  const Tensor item = b.make_cheap(arguments[0]);
  Indices dims;
  for (std::size_t k = 1; k < arguments.size(); ++k)
    dims.push_back(b.valid_size(b.read(arguments[k]), "rep_array: a size"));
  const auto added = static_cast<std::ptrdiff_t>(dims.size());
  dims.insert(dims.end(), item.dims.begin(), item.dims.end());
  return view(item, dims, [added](const Indices& at) { return Indices(at.begin() + added, at.end()); });
}

Tensor take(TensorBuilder& b, const ast::Call& call, const std::vector<Tensor>& arguments) {
  Value size = arguments[0].dims[0];
  Value count = b.valid_size(b.read(arguments.back()), call.name + ": the count");
  b.require(b.less_equal(count, size), call.name + ": {} elements are asked for, but there are {}",
            {count, size});
  Value spare = b.minus(size, count);
  Value skipped = call.intrinsic == Intrinsic::Tail ? spare : b.integer(0);
  if (call.intrinsic == Intrinsic::Segment) {
    Value first = b.read(arguments[1]);
    skipped = b.minus(first, b.integer(1));
    Value is_positive = b.less(b.integer(0), first);
    b.require(b.both(is_positive, b.less_equal(skipped, spare)),
              "segment: from index {}, {} elements are asked for, but the size is {}", {first, count, size});
  }
  return slice(b, arguments[0], skipped, count);
}

Tensor append(TensorBuilder& b, const Tensor& first, const Tensor& second) {
  b.require_same_dims(inner_dims(first), inner_dims(second),
                      "append_array: the elements have sizes {} and {}");
  Indices dims = first.dims;
  dims[0] = b.plus(dims[0], second.dims[0]);
  Tensor result = b.allocate("appended", first.element, dims);
  b.copy(first, slice(b, result, b.integer(0), first.dims[0]));
  b.copy(second, slice(b, result, first.dims[0], second.dims[0]));
  return result;
}

Tensor dims_of(TensorBuilder& b, const Tensor& tensor, ast::Type type) {
  std::vector<Tensor> sizes;
  sizes.reserve(tensor.dims.size() + 1);
  for (Value size : tensor.dims) sizes.push_back(scalar(size));
  // A vector counts as a matrix of one column or row.
  if (type.base == ast::Base::Vector) sizes.push_back(scalar(b.integer(1)));
  if (type.base == ast::Base::RowVector) sizes.insert(sizes.end() - 1, scalar(b.integer(1)));
  return sizes.empty() ? b.allocate("dims", ir::Type::Int, {b.integer(0)}) : stack(b, sizes, ir::Type::Int);
}

}  // namespace

Tensor apply_intrinsic(TensorBuilder& b, const ast::Call& call, ast::Type result,
                       const std::vector<Tensor>& arguments) {
  if (arguments.empty()) return promote(b, scalar(b.real(0)), complex_type);
  const Tensor& x = arguments[0];
  const ast::Type type = call.arguments[0]->type;
  switch (call.intrinsic) {
    case Intrinsic::Size:
      return scalar(type.array_rank > 0 ? x.dims[0] : b.count_of(x.dims));
    case Intrinsic::NumElements:
      return scalar(b.count_of(x.dims));
    case Intrinsic::Dims:
      return dims_of(b, x, type);
    case Intrinsic::Rows:
      return scalar(type.base == ast::Base::RowVector ? b.integer(1) : x.dims.front());
    case Intrinsic::Cols:
      return scalar(type.base == ast::Base::Vector ? b.integer(1) : x.dims.back());
    case Intrinsic::RepArray:
      return repeat(b, arguments);
    case Intrinsic::Head:
    case Intrinsic::Tail:
    case Intrinsic::Segment:
      return take(b, call, arguments);
    case Intrinsic::Reverse:
      return view(x, x.dims, [&b, last = b.minus(x.dims[0], b.integer(1))](Indices at) {
        at[0] = b.minus(last, at[0]);
        return at;
      });
    case Intrinsic::AppendArray:
      return combine_leaves(b, arguments, result, [&](const std::vector<Tensor>& leaves) {
        return append(b, leaves[0], leaves[1]);
      });
    case Intrinsic::ToArray1d:
      return flatten(b, x, type);
    case Intrinsic::ToComplex:
      return make_complex(b, x, arguments.size() > 1 ? arguments[1] : scalar(b.real(0)));
    case Intrinsic::GetReal:
    case Intrinsic::GetImag:
      return promote(b, x, complex_type).parts[call.intrinsic == Intrinsic::GetReal ? 0 : 1];
    case Intrinsic::Target:
    case Intrinsic::None:
      break;
  }
  throw std::logic_error("a call was not resolved: " + call.name);
}

Value apply_primitive(TensorBuilder& b, const std::string& name, const std::vector<Value>& arguments) {
  if (name == "positive_infinity") return b.real(std::numeric_limits<double>::infinity());
  if (name == "not_a_number") return b.real(std::numeric_limits<double>::quiet_NaN());
  if (name != "to_int") return b.apply(name, arguments);
  Value x = arguments[0];
  Value is_not_below = b.less_equal(b.real(-0x1p63), x);
  b.check(b.both(is_not_below, b.less(x, b.real(0x1p63))), Status::Rejected,
          "to_int: {} is not in the range of an int", {x});
  return b.pure(ir::Code::ToInt, {x});
}

Tensor stack(TensorBuilder& b, const std::vector<Tensor>& elements, ir::Type element) {
  Indices dims = elements[0].dims;
  dims.insert(dims.begin(), b.integer(std::ssize(elements)));
  Tensor result = b.allocate("literal", element, dims);
  for (std::size_t k = 0; k < elements.size(); ++k) {
    b.require_same_dims(elements[0].dims, elements[k].dims, "the elements have different sizes: {} and {}");
    b.copy(elements[k], element_of(result, b.integer(static_cast<std::int64_t>(k))));
  }
  return result;
}

Tensor flatten(TensorBuilder& b, const Tensor& tensor, ast::Type type) {
  const auto arrays = static_cast<std::size_t>(type.array_rank);
  std::vector<std::size_t> order;
  for (std::size_t axis = arrays; axis < tensor.rank(); ++axis) order.push_back(axis);
  for (std::size_t axis = arrays; axis > 0; --axis) order.push_back(axis - 1);
  return b.flatten(tensor, order);
}

}  // namespace dampc::lower
