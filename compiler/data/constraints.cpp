#include "data/constraints.hpp"

#include <fmt/core.h>

#include <cmath>

#include "data/csv_columns.hpp"
#include "data/number.hpp"
#include "data/structured_types.hpp"
#include "data/text.hpp"
#include "syntax/constraint_names.hpp"
#include "syntax/fail.hpp"

namespace dampc {
namespace {

/// Returns a text such as "`y[3]` is 2 (trial.csv:4, column `y`)".
std::string describe(const ast::Declaration& declaration, const Given& given, std::size_t offset) {
  std::string value = element_text(given.value, offset);
  if (given.levels.size() == 1 && !given.levels[0].is_dummies && given.value.dims.size() == 1) {
    const std::vector<std::string>& texts = given.levels[0].texts;
    const long double code = element(given.value, offset);
    if (code >= 1 && code <= static_cast<long double>(texts.size())) {
      value +=
          fmt::format(", the level {} of {}", quote(texts[static_cast<std::size_t>(code) - 1]), texts.size());
    }
  }
  return fmt::format("{} is {} ({})", element_name(declaration.symbol->name, indices_at(given.value, offset)),
                     value, given.place_of(offset));
}

/// Text becomes 1, 2, ..., which is not what an outcome or a count means by its lower bound of 0.
void refuse_text_from_zero(const ast::Declaration& declaration, const Given& given) {
  for (const Levels& levels : given.levels) {
    if (levels.is_requested) continue;
    const std::string& name = declaration.symbol->name;
    fail_at(
        declaration.symbol->span,
        fmt::format("`{}` counts from 0, but column {} of {} holds text: {}; say which is 1, as in --bind "
                    "'{}={}==VALUE', or number them from 1 by {}",
                    name, quote(levels.column), given.origin, quote_list(levels.texts), name, levels.column,
                    levels_option(name, levels.column, levels.texts)));
  }
}

void verify_bound(const ast::Declaration& declaration, const Given& given, DataScope& scope, bool is_lower) {
  const ast::Expr& expr = is_lower ? *declaration.lower : *declaration.upper;
  const char* const side = is_lower ? "lower" : "upper";
  const Array bound = scope.evaluate(expr);
  const Array& value = given.value;
  const bool is_scalar = bound.dims.empty();
  // A bound inside an array of tuples serves each element.
  const Array served{.dims = {value.dims.end() - expr.type.rank(), value.dims.end()}};
  if (bound.dims != served.dims) {
    fail_at(expr.span, fmt::format("`{}` {}, but its {} bound {}", declaration.symbol->name,
                                   shape_phrase(served.dims), side, shape_phrase(bound.dims)));
  }
  if (is_lower && is_scalar && element(bound, 0) == 0) refuse_text_from_zero(declaration, given);
  for (std::size_t i = 0; i < element_count(value); ++i) {
    const std::size_t at =
        is_scalar ? 0
                  : matching_offset(served, matching_offset(value, i, false) % element_count(bound),
                                    bound.column_major);
    if (is_lower ? element(value, i) >= element(bound, at) : element(value, i) <= element(bound, at))
      continue;
    fail_at(expr.span, fmt::format("{}, but its {} bound is {}", describe(declaration, given, i), side,
                                   element_text(bound, at)));
  }
}

/// Checks the vector whose first value lies at `start`, and whose other values lie at steps of `stride`.
void verify_vector(const ast::Declaration& declaration, const Given& given, std::size_t start,
                   std::size_t stride) {
  const Span span = declaration.symbol->span;
  const std::vector<double>& values = given.value.reals;
  const bool is_simplex = declaration.constraint == ast::Constraint::Simplex;
  const bool allows_negative = declaration.constraint == ast::Constraint::Ordered;
  long double sum = 0;
  for (std::size_t i = 0; i < static_cast<std::size_t>(given.value.dims.back()); ++i) {
    const std::size_t at = start + i * stride;
    if (std::isnan(values[at]) || (!allows_negative && values[at] < 0)) {
      fail_at(span, fmt::format("{}; expected a number{}", describe(declaration, given, at),
                                allows_negative ? "" : " of 0 or more"));
    }
    if (!is_simplex && i > 0 && values[at] <= values[at - stride]) {
      fail_at(span, fmt::format("{}, but an ordered vector needs more than the {} before it",
                                describe(declaration, given, at), number_text(values[at - stride])));
    }
    sum += values[at];
  }
  if (!is_simplex || std::abs(sum - 1) <= constraint_tolerance) return;
  Dims indices = indices_at(given.value, start);
  indices.pop_back();
  fail_at(span, fmt::format("{} adds up to {:.12g} ({}), but a simplex must add up to 1 within {}",
                            element_name(declaration.symbol->name, indices), static_cast<double>(sum),
                            given.origin, constraint_tolerance));
}

}  // namespace

void verify_constraints(const ast::Declaration& declaration, const Given& given, DataScope& scope) {
  if (declaration.lower) verify_bound(declaration, given, scope, true);
  if (declaration.upper) verify_bound(declaration, given, scope, false);
  if (declaration.constraint == ast::Constraint::None) return;
  const Array& value = given.value;
  if (is_structured(declaration.constraint)) {
    const std::string& name = declaration.symbol->name;
    std::string fault = find_size_fault(name, declaration.constraint, value.dims);
    if (fault.empty())
      fault = find_structure_fault(name, declaration.constraint, value.dims, value.column_major, value.reals);
    if (!fault.empty()) fail_at(declaration.symbol->span, fmt::format("{} ({})", fault, given.origin));
    return;
  }
  const auto length = static_cast<std::size_t>(value.dims.back());
  if (length == 0 && declaration.constraint == ast::Constraint::Simplex) {
    fail_at(declaration.symbol->span,
            fmt::format("the simplex `{}` has size 0; expected 1 or more", declaration.symbol->name));
  }
  const std::size_t vectors = length == 0 ? 0 : element_count(value) / length;
  for (std::size_t i = 0; i < vectors; ++i) {
    verify_vector(declaration, given, value.column_major ? i : i * length, value.column_major ? vectors : 1);
  }
}

}  // namespace dampc
