#include "lower/tensor.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

namespace dampc::lower {

using ir::Code;

Tensor scalar(Value value) {
  return {.element = value->type, .at = [value](const Indices&) { return value; }, .is_cheap = true};
}

Tensor compound(std::vector<Tensor> parts, std::size_t rank) {
  Indices dims = parts[0].dims;
  dims.resize(rank);
  return {.dims = std::move(dims), .parts = std::move(parts)};
}

Tensor map_leaves(const Tensor& tensor, const std::function<Tensor(const Tensor&)>& function) {
  if (!tensor.is_compound()) return function(tensor);
  std::vector<Tensor> parts;
  parts.reserve(tensor.parts.size());
  for (const Tensor& part : tensor.parts) parts.push_back(map_leaves(part, function));
  return compound(std::move(parts), tensor.rank());
}

std::vector<Tensor> leaves_in(const Tensor& tensor) {
  if (!tensor.is_compound()) return {tensor};
  std::vector<Tensor> leaves;
  for (const Tensor& part : tensor.parts) std::ranges::move(leaves_in(part), std::back_inserter(leaves));
  return leaves;
}

Tensor view(const Tensor& source, std::vector<Value> dims, std::function<Indices(const Indices&)> to_source) {
  if (source.is_compound()) {
    std::vector<Tensor> parts;
    for (const Tensor& part : source.parts) {
      Indices all = dims;
      all.insert(all.end(), part.dims.begin() + std::ssize(source.dims), part.dims.end());
      parts.push_back(view(part, std::move(all), [to_source, rank = std::ssize(dims)](const Indices& own) {
        Indices indices = to_source({own.begin(), own.begin() + rank});
        indices.insert(indices.end(), own.begin() + rank, own.end());
        return indices;
      }));
    }
    return compound(std::move(parts), dims.size());
  }
  return {.element = source.element,
          .dims = std::move(dims),
          .at = [at = source.at,
                 translate = std::move(to_source)](const Indices& own) { return at(translate(own)); },
          .buffer = source.buffer,
          .is_cheap = source.is_cheap};
}

Tensor element_of(const Tensor& source, Value index) {
  return view(source, {source.dims.begin() + 1, source.dims.end()}, [index](Indices indices) {
    indices.insert(indices.begin(), index);
    return indices;
  });
}

void TensorBuilder::check(Value condition, Status status, const std::string& pattern,
                          std::vector<Value> numbers) {
  if (ir::is_constant(condition, 1)) return;
  std::vector<std::string> texts;
  std::size_t begin = 0;
  for (std::size_t hole = 0; (hole = pattern.find("{}", begin)) != std::string::npos; begin = hole + 2) {
    texts.push_back(pattern.substr(begin, hole - begin));
  }
  texts.push_back(pattern.substr(begin));
  numbers.insert(numbers.begin(), condition);
  report(Code::Check, status, std::move(texts), std::move(numbers));
}

void TensorBuilder::report(Code code, Status status, std::vector<std::string> texts,
                           std::vector<Value> operands, Rejecter rejecter) {
  ir::Site site{
      .span = span, .factor = factor, .status = status, .rejecter = rejecter, .texts = std::move(texts)};
  site.follows_writes = std::exchange(is_writing_, code == Code::Write);
  // When the number at fault comes straight from the data, the message can say which element it is.
  if (code == Code::Check && operands.size() > 1) {
    Value culprit = operands[1]->code == Code::ToReal ? operands[1]->operands[0] : operands[1];
    if (culprit->code == Code::Load && !culprit->buffer->provenance.dims.empty()) {
      site.provenance = culprit->buffer->provenance;
      operands.push_back(culprit->operands[0]);
    }
  }
  add({.code = code, .operands = std::move(operands), .site = module().add(std::move(site))});
}

void TensorBuilder::require_same_dims(const Indices& left, const Indices& right, const std::string& pattern) {
  for (std::size_t axis = 0; axis < left.size(); ++axis) {
    const std::string where = left.size() > 1 ? " in dimension " + std::to_string(axis + 1) : "";
    require(equal(left[axis], right[axis]), pattern + where, {left[axis], right[axis]});
  }
}

void TensorBuilder::require_same_shape(const Tensor& left, const Tensor& right, const std::string& pattern) {
  if (!left.is_compound()) require_same_dims(left.dims, right.dims, pattern);
  for (std::size_t k = 0; k < left.parts.size(); ++k)
    require_same_shape(left.parts[k], right.parts[k], pattern);
}

Value TensorBuilder::checked(Code code, Value left, Value right) {
  if (left->type == ir::Type::Int) {
    const auto [test, symbol] = code == Code::Add        ? std::pair{Code::AddOverflows, "+"}
                                : code == Code::Subtract ? std::pair{Code::SubtractOverflows, "-"}
                                                         : std::pair{Code::MultiplyOverflows, "*"};
    require(invert(pure(test, {left, right})), std::string("{} ") + symbol + " {} overflows a 64-bit int",
            {left, right});
  }
  return pure(code, {left, right});
}

Value TensorBuilder::convert(Value value, ir::Type type) {
  return value->type == type ? value : pure(Code::ToReal, {value});
}

Value TensorBuilder::valid_size(Value size, const std::string& what) {
  require(less_equal(integer(0), size), what + " is {}, but cannot be negative", {size});
  return max(size, integer(0));
}

Value TensorBuilder::count_of(const Indices& dims) {
  Value count = integer(1);
  for (Value size : dims) count = max(checked(Code::Multiply, count, size), integer(0));
  return count;
}

Indices TensorBuilder::constant_dims(const std::vector<std::int64_t>& sizes) {
  Indices dims;
  for (const std::int64_t size : sizes) dims.push_back(integer(size));
  return dims;
}

Tensor TensorBuilder::stored_in(ir::Buffer* buffer, Indices dims, bool column_major) {
  const auto offset = [this, dims, column_major](const Indices& indices) {
    Value result = integer(0);
    for (std::size_t k = 0; k < dims.size(); ++k) {
      const std::size_t axis = column_major ? dims.size() - 1 - k : k;
      result = plus(times(result, dims[axis]), indices[axis]);
    }
    return result;
  };
  const bool is_whole = column_major || dims.size() <= 1;
  return {buffer->element, std::move(dims), offset, buffer, is_whole, true};
}

/// A buffer of fixed size costs nothing to make, and each lane can have its own.
Tensor TensorBuilder::allocate(const std::string& name, ir::Type element, Indices dims) {
  constexpr std::int64_t max_spare = 64;
  const std::int64_t most = count_of(dims)->range.high;
  if (most > max_spare) return allocate_exactly(name, element, std::move(dims));
  return stored_in(declare(name, element, most), std::move(dims));
}

Tensor TensorBuilder::allocate_exactly(const std::string& name, ir::Type element, Indices dims) {
  Value count = count_of(dims);
  ir::Buffer* buffer = declare(name, element, ir::is_constant(count) ? count->integer : ir::dynamic_size);
  if (!ir::is_constant(count)) resize(buffer, dims);
  return stored_in(buffer, std::move(dims));
}

void TensorBuilder::resize(ir::Buffer* buffer, const Indices& dims) { set_length(buffer, count_of(dims)); }

/// The checks on indices stop a bad one before it is used. The clamp is for passes that move a load ahead of
/// its check, and it folds away wherever ranges show that the offset is good.
Value TensorBuilder::clamped_offset(const Tensor& tensor, const Indices& indices) {
  ir::Buffer* buffer = tensor.buffer;
  Value offset = tensor.at(indices);
  return max(min(offset, minus(length(buffer), integer(1))), integer(0));
}

Value TensorBuilder::read(const Tensor& tensor, const Indices& indices) {
  return tensor.buffer != nullptr ? load(tensor.buffer, clamped_offset(tensor, indices)) : tensor.at(indices);
}

void TensorBuilder::write(const Tensor& tensor, const Indices& indices, Value value) {
  store(tensor.buffer, clamped_offset(tensor, indices), convert(value, tensor.element));
}

void TensorBuilder::add_to(const Tensor& tensor, const Indices& indices, Value value) {
  accumulate(tensor.buffer, clamped_offset(tensor, indices), convert(value, ir::Type::Real));
}

void TensorBuilder::loop(Value count, const std::function<void(Value)>& body) {
  Builder::loop(count, body, module().add(ir::Site{.span = span, .factor = factor}));
}

void TensorBuilder::loop_while(ir::Buffer* flag, const Body& body, std::int64_t max_passes) {
  Builder::loop_while(flag, body,
                      module().add(ir::Site{.span = span, .factor = factor, .max_passes = max_passes}));
}

void TensorBuilder::for_each(const Indices& dims, const std::function<void(const Indices&)>& body) {
  Indices indices(dims.size());
  const std::function<void(std::size_t)> nest = [&](std::size_t remaining) {
    if (remaining == 0) return body(indices);
    loop(dims[remaining - 1], [&](Value index) {
      indices[remaining - 1] = index;
      nest(remaining - 1);
    });
  };
  nest(dims.size());
}

Value TensorBuilder::sum(Value count, const std::function<Value(Value)>& term) {
  ir::Buffer* total = variable("sum", real(0));
  loop(count, [&](Value index) { accumulate(total, term(index)); });
  return load(total);
}

Tensor TensorBuilder::load_scalars(const Tensor& tensor) {
  return map_leaves(tensor, [&](const Tensor& leaf) { return leaf.rank() == 0 ? scalar(read(leaf)) : leaf; });
}

void TensorBuilder::copy(const Tensor& from, const Tensor& to) {
  for (std::size_t k = 0; k < to.parts.size(); ++k) copy(from.parts[k], to.parts[k]);
  if (to.is_compound()) return;
  for_each(to.dims, [&](const Indices& indices) { write(to, indices, read(from, indices)); });
}

Tensor TensorBuilder::materialise(const Tensor& tensor, const std::string& name) {
  Tensor result =
      map_leaves(tensor, [&](const Tensor& leaf) { return allocate(name, leaf.element, leaf.dims); });
  copy(tensor, result);
  return result;
}

Tensor TensorBuilder::make_cheap(const Tensor& tensor) {
  return map_leaves(tensor, [&](const Tensor& leaf) { return leaf.is_cheap ? leaf : materialise(leaf); });
}

Tensor TensorBuilder::flatten(const Tensor& tensor, const std::vector<std::size_t>& order) {
  if (tensor.rank() == 1) return tensor;
  if (tensor.is_compound())
    return compound({flatten(tensor.parts[0], order), flatten(tensor.parts[1], order)}, 1);
  Value count = count_of(tensor.dims);
  if (std::ranges::is_sorted(order) && (tensor.is_whole || !tensor.is_cheap)) {
    return stored_in((tensor.is_whole ? tensor : materialise(tensor)).buffer, {count});
  }
  return view(tensor, {count}, [this, order, dims = tensor.dims](const Indices& flat) {
    Indices indices(dims.size());
    Value rest = flat[0];
    for (const std::size_t axis : order) {
      indices[axis] = axis == order.back() ? rest : pure(Code::Remainder, {rest, dims[axis]});
      if (axis != order.back()) rest = divide(rest, dims[axis]);
    }
    return indices;
  });
}

}  // namespace dampc::lower
