#include "evaluator/reference/value.hpp"

#include <algorithm>

namespace dampc::reference {
namespace {

/// The shape of a selection, and where each of its numbers lies in the whole.
struct Selection {
  Dims dims;
  std::vector<Int> offsets = {0};
};

Selection locate(const Dims& dims, const std::vector<Pick>& picks) {
  Selection selection;
  for (std::size_t axis = 0; axis < dims.size(); ++axis) {
    const Pick pick = axis < picks.size() ? picks[axis] : range(1, dims[axis]);
    for (const Int index : pick.indices) {
      if (index < 1 || index > dims[axis]) fail("index out of range");
    }
    std::vector<Int> offsets;
    for (const Int outer : selection.offsets) {
      for (const Int index : pick.indices) offsets.push_back(outer * dims[axis] + index - 1);
    }
    selection.offsets = std::move(offsets);
    if (pick.keeps_dimension) selection.dims.push_back(std::ssize(pick.indices));
  }
  return selection;
}

/// Whether the members of two tuples have the same sizes. Any two numbers do.
bool are_sized_alike(const Number& one, const Number& other) {
  const auto* tuple = std::get_if<Tuple>(&one);
  return tuple == nullptr ||
         std::ranges::equal(**tuple, *std::get<Tuple>(other), [](const Value& a, const Value& b) {
           return a.dims == b.dims && std::ranges::equal(a.items, b.items, are_sized_alike);
         });
}

}  // namespace

void fail(const std::string& message) { throw Stop{Status::Failed, message}; }

Value scalar(Number number) { return {{}, {std::move(number)}}; }

Value filled(const Dims& dims, const Number& number) {
  if (std::ranges::any_of(dims, [](Int size) { return size < 0; })) fail("negative size");
  return {dims, std::vector<Number>(count_of(dims), number)};
}

Int count_of(const Dims& dims) {
  Int count = 1;
  for (const Int size : dims) count *= size;
  return count;
}

Tuple tuple_holding(std::vector<Value> members) {
  return std::make_shared<const std::vector<Value>>(std::move(members));
}

double real_of(const Number& number) {
  const auto* whole = std::get_if<Int>(&number);
  return whole != nullptr ? static_cast<double>(*whole) : std::get<double>(number);
}

Complex complex_of(const Number& number) {
  const auto* own = std::get_if<Complex>(&number);
  return own != nullptr ? *own : real_of(number);
}

Int int_of(const Value& value) { return std::get<Int>(value.items.at(0)); }

bool is_true(const Value& value) { return real_of(value.items.at(0)) != 0; }

const std::vector<Value>& members_of(const Value& value) { return *std::get<Tuple>(value.items.at(0)); }

Value promoted(Value value, ast::Type type) {
  if (type.base == ast::Base::Tuple) {
    for (Number& item : value.items) {
      std::vector<Value> members = *std::get<Tuple>(item);
      for (std::size_t k = 0; k < members.size(); ++k) members[k] = promoted(members[k], (*type.members)[k]);
      item = tuple_holding(std::move(members));
    }
  } else if (type.is_complex) {
    for (Number& item : value.items) item = complex_of(item);
  } else if (type.base != ast::Base::Int) {
    for (Number& item : value.items) item = real_of(item);
  }
  return value;
}

Value transposed(const Value& value) {
  Value result{{value.dims.rbegin(), value.dims.rend()}, value.items};
  for (Int from = 0; from < std::ssize(value.items); ++from) {
    Int rest = from;
    Int to = 0;
    for (const Int size : result.dims) {
      to = to * size + rest % size;
      rest /= size;
    }
    result.items[to] = value.items[from];
  }
  return result;
}

Value element(const Value& value, Int i) { return select(value, {{{i + 1}, false}}); }

Value stacked(const std::vector<Value>& elements) {
  Value result{{std::ssize(elements)}, {}};
  if (elements.empty()) return result;
  result.dims.insert(result.dims.end(), elements[0].dims.begin(), elements[0].dims.end());
  for (const Value& part : elements) {
    if (part.dims != elements[0].dims) fail("the elements differ in size");
    result.items.insert(result.items.end(), part.items.begin(), part.items.end());
  }
  return result;
}

Pick range(Int first, Int last) {
  Pick pick;
  for (Int index = first; index <= last; ++index) pick.indices.push_back(index);
  return pick;
}

Value select(const Value& value, const std::vector<Pick>& picks) {
  const Selection selection = locate(value.dims, picks);
  Value result{selection.dims, {}};
  for (const Int offset : selection.offsets) result.items.push_back(value.items[offset]);
  return result;
}

void store(Value& value, const std::vector<Pick>& picks, const Value& part) {
  const Selection selection = locate(value.dims, picks);
  if (selection.dims != part.dims) fail("the sides of an assignment differ in size");
  for (std::size_t i = 0; i < part.items.size(); ++i) {
    Number& item = value.items[selection.offsets[i]];
    if (!are_sized_alike(item, part.items[i])) fail("the members of a tuple differ in size");
    item = part.items[i];
  }
}

}  // namespace dampc::reference
