#include "lower/check_constraints.hpp"

#include "data/structured_types.hpp"
#include "lower/constrained_elements.hpp"
#include "lower/structured.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc::lower {
namespace {

using ast::Constraint;

/// "`x[{}, {}]`", for a variable of that rank.
std::string element_pattern(const std::string& name, std::size_t rank) {
  std::string pattern = "`" + name;
  for (std::size_t axis = 0; axis < rank; ++axis) pattern += axis == 0 ? "[{}" : ", {}";
  return pattern + (rank > 0 ? "]`" : "`");
}

void check_element(TensorBuilder& b, Value condition, const std::string& name, const Indices& at,
                   const std::string& pattern, const std::vector<Value>& numbers) {
  std::vector<Value> all;
  for (Value index : at) all.push_back(b.plus(index, b.integer(1)));
  all.insert(all.end(), numbers.begin(), numbers.end());
  b.check(condition, Status::Rejected, element_pattern(name, at.size()) + pattern, all);
}

void check_bounds(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value) {
  TensorBuilder& b = lowerer.builder();
  const std::string& name = declaration.symbol->name;
  for_each_bounded(lowerer, declaration, value.dims, [&](const Indices& at, Value lower, Value upper) {
    Value x = b.read(value, at);
    if (lower != nullptr) {
      check_element(b, b.less_equal(b.convert(lower, x->type), x), name, at,
                    " is {}, but its lower bound is {}", {x, lower});
    }
    if (upper != nullptr) {
      check_element(b, b.less_equal(x, b.convert(upper, x->type)), name, at,
                    " is {}, but its upper bound is {}", {x, upper});
    }
  });
}

}  // namespace

void check_constraints(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value) {
  TensorBuilder& b = lowerer.builder();
  const std::string& name = declaration.symbol->name;
  b.span = declaration.symbol->span;
  if (is_affine(declaration)) return;
  if (is_structured(declaration.constraint)) return check_structure(lowerer, declaration, value);
  if (declaration.constraint == Constraint::None) return check_bounds(lowerer, declaration, value);
  for_each_vector(b, value, [&](const Indices& at) {
    if (declaration.constraint == Constraint::Simplex) {
      Value total = b.sum(value.dims.back(), [&](Value index) {
        Value x = b.read(value, with(at, index));
        check_element(b, b.less_equal(b.real(0), x), name, with(at, index),
                      " is {}, but a simplex cannot be negative", {x});
        return x;
      });
      Value is_one = b.less_equal(b.apply("abs", {b.minus(total, b.real(1))}), b.real(constraint_tolerance));
      return check_element(b, is_one, name, at, " adds up to {}, but a simplex must add up to 1", {total});
    }
    for_each_ordered(b, declaration, value, at, [&](const Indices& own, Value previous) {
      Value x = b.read(value, own);
      if (previous == nullptr)
        return check_element(b, b.equal(x, x), name, own, " is {}, but must be a number", {x});
      if (ir::is_constant(own.back(), 0)) {
        return check_element(b, b.less_equal(previous, x), name, own, " is {}, but cannot be negative", {x});
      }
      check_element(b, b.less(previous, x), name, own, " is {}, but must exceed the element before it, {}",
                    {x, previous});
    });
  });
}

}  // namespace dampc::lower
