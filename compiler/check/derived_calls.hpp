// Constructs that the checker turns into plain calls, so that no later stage has to know them. Each function
// throws Error at the first mistake.
#pragma once

#include <string_view>
#include "check/context.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// `d_cdf(y | a)` becomes `exp(d_lcdf(y | a))`.
bool derives_cdf(const ast::Call& call, CheckContext& context);
ast::Type check_cdf(ast::Expr& expr, CheckContext& context);

inline constexpr std::string_view reduction_names = "reduce_sum reduce_sum_static";

/// `reduce_sum(f, x, grainsize, a)` becomes `f(x, 1, size(x), a)`, whose sums are shared out like any others.
bool names_reduction(const ast::Call& call);
ast::Type check_reduction(ast::Call& call, CheckContext& context);

/// Makes the checked call of a density into a call of the truncated density, and takes the truncation away.
void apply_truncation(ast::TargetIncrement& increment, CheckContext& context);

}  // namespace dampc
