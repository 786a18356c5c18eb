#include "check/check_expression.hpp"

#include <fmt/core.h>

#include <set>

#include "check/check_solve.hpp"
#include "check/derived_calls.hpp"
#include "check/function_names.hpp"
#include "check/typing.hpp"
#include "syntax/compound.hpp"
#include "syntax/fail.hpp"
#include "syntax/operators.hpp"
#include "syntax/type_name.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using namespace ast;

constexpr std::size_t max_warnings = 50;

std::string operator_hint(BinaryOp op, Type left, Type right) {
  using enum BinaryOp;
  if (left.base == Base::Tuple || right.base == Base::Tuple) return "; tuples have no operators";
  if ((left.is_complex || right.is_complex) && op >= Less && op <= GreaterEqual)
    return "; complex numbers have no order";
  if (op == Power || op == ElementPower) return "; it takes two containers of one type, or a scalar";
  if (left.array_rank > 0 || right.array_rank > 0)
    return "; arrays have no such operator, so use a vector or `to_vector`";
  if (op == Modulo) return "; it takes ints, and `fmod` takes reals";
  if (op == Divide && right.base == Base::Matrix)
    return "; only `/` divides by a matrix, and only a row vector or a matrix";
  for (const auto& [written, meant] :
       {std::pair{Multiply, ElementMultiply}, {Divide, ElementDivide}, {ElementMultiply, Multiply}}) {
    if (op != written || !binary_type(meant, left, right)) continue;
    return fmt::format("; did you mean `{}`{}?", spelling_of(meant),
                       meant == Multiply ? "" : ", element by element");
  }
  return "";
}

/// Programs that are older than `jacobian +=` have plain functions with that suffix, such as `log_jacobian`.
/// The body need not have been checked yet, so a call in it counts as a call of every overload.
bool adds_to_jacobian(const Function& function, const FunctionTable& table, std::set<const Function*>& seen) {
  if (!function.body || !seen.insert(&function).second) return false;
  bool adds = false;
  walk(*function.body, [&](const Stmt& stmt) {
    adds = adds || std::holds_alternative<TargetIncrement>(stmt.node);
    return true;
  });
  walk_expressions(*function.body, [&](const Expr& expr) {
    const auto* name = std::get_if<Name>(&expr.node);
    adds = adds || (name != nullptr && name->name == "jacobian" && name->symbol == nullptr);
    if (const auto* call = std::get_if<Call>(&expr.node);
        call != nullptr && call->name.ends_with("_jacobian")) {
      // Any that the program does not define is the library's.
      adds = adds || table.defined(call->name).empty();
      for (const Function* callee : table.defined(call->name))
        adds = adds || adds_to_jacobian(*callee, table, seen);
    }
    return true;
  });
  return adds;
}

/// Returns whether Stan gives 0 for no observations before it has looked at the function's other arguments.
bool is_unchecked_when_empty(std::string_view name) {
  return is_one_of(
             stem_of(name),
             "beta beta_binomial beta_neg_binomial beta_proportion binomial_logit_glm categorical_logit_glm "
             "neg_binomial_2_log_glm ordered_logistic pareto pareto_type_2 yule_simon") ||
         (is_density(name) && is_one_of(stem_of(name),
                                        "bernoulli_logit bernoulli_logit_glm cauchy double_exponential "
                                        "poisson_log_glm skew_double_exponential"));
}

/// A function's suffix says what it does besides giving a value, and that is allowed only in some places.
void verify_effects(const Call& call, CheckContext& context) {
  const auto refuse = [&](std::string_view effect, std::string_view places, std::string_view suffix) {
    fail_at(call.name_span,
            fmt::format("`{}` {}, so only {} or a function whose name ends in `{}` can call it", call.name,
                        effect, places, suffix));
  };
  const bool is_in_transform = context.place == Place::TransformedParameters;
  if (call.name.ends_with("_lp")) {
    if (!context.may_add_to_target() && !is_in_transform)
      refuse("adds to the target", "`model`, a factor, `transformed parameters`", "_lp");
    context.transform_adds_to_target |= is_in_transform;
  } else if (std::set<const Function*> seen;
             call.name.ends_with("_jacobian") && adds_to_jacobian(*call.function, context.functions, seen)) {
    if (!context.may_add_to_jacobian())
      refuse("adds to the Jacobian", "`transformed parameters`", "_jacobian");
    context.transform_adds_to_jacobian |= is_in_transform;
  } else if (call.name.ends_with("_rng") && !context.may_draw()) {
    refuse("draws random numbers", "`transformed data`, `generated quantities`", "_rng");
  }
}

Type check_target(Call& call, const CheckContext& context) {
  if (!call.arguments.empty()) fail_at(call.name_span, "`target()` takes no arguments");
  if (!context.may_add_to_target() && context.place != Place::TransformedParameters) {
    fail_at(call.name_span,
            "`target()` belongs in `model`, a factor, `transformed parameters` or a function whose name ends "
            "in `_lp`");
  }
  call.intrinsic = Intrinsic::Target;
  return real_type;
}

class ExpressionChecker {
 public:
  ExpressionChecker(Expr& expr, CheckContext& context) : expr_(expr), context_(context) {}

  Type operator()(const IntLiteral& /*node*/) const { return int_type; }
  Type operator()(const RealLiteral& /*node*/) const { return real_type; }

  Type operator()(Name& node) const {
    node.symbol = &context_.scope.find(node.name, expr_.span);
    context_.used.insert(node.symbol);
    return node.symbol->type;
  }

  Type operator()(Unary& node) const {
    const Type operand = check(*node.operand);
    if (const auto result = unary_type(node.op, operand)) return *result;
    fail_at(expr_.span, fmt::format("`{}` does not apply to `{}`", spelling_of(node.op), to_string(operand)));
  }

  Type operator()(Binary& node) const {
    check(*node.left);
    check(*node.right);
    const Type left = node.left->type;
    const Type right = node.right->type;
    if (node.op == BinaryOp::Divide && right.base == Base::Matrix &&
        left.array_rank + right.array_rank == 0 &&
        (left.base == Base::Matrix || left.base == Base::RowVector)) {
      Call division{.name = "mdivide_right", .name_span = expr_.span, .is_implicit = true};
      division.arguments.push_back(std::move(node.left));
      division.arguments.push_back(std::move(node.right));
      context_.functions.verify_name(division, false);
      return context_.functions.resolve(expr_.node.emplace<Call>(std::move(division)), false);
    }
    return check_operation(node.op, *node.left, *node.right, expr_.span, context_);
  }

  Type operator()(Conditional& node) const {
    check_condition(*node.condition, context_);
    const Type when_true = check(*node.when_true);
    const Type when_false = check(*node.when_false);
    if (const auto result = common_type(when_true, when_false)) return *result;
    fail_at(expr_.span, fmt::format("the branches of `?:` must have one type, but are `{}` and `{}`",
                                    to_string(when_true), to_string(when_false)));
  }

  Type operator()(Index& node) const {
    const Type base = check(*node.base);
    const int count = static_cast<int>(node.subscripts.size());
    if (count > base.rank()) {
      const std::string limit = base.rank() == 0   ? "no index"
                                : base.rank() == 1 ? "one index"
                                                   : fmt::format("at most {} indices", base.rank());
      fail_at(expr_.span, fmt::format("`{}` has type `{}`, which takes {}", text_of(node.base->span),
                                      to_string(base), limit));
    }
    for (Subscript& subscript : node.subscripts) check_subscript(subscript);

    const auto is_kept = [&](int position) {
      return position >= count || is_multiple(node.subscripts[position]);
    };
    Type result = base.with_rank(0);
    for (int i = 0; i < base.array_rank; ++i) result.array_rank += is_kept(i) ? 1 : 0;
    if (base.base == Base::Tuple) return result;
    const bool keeps_first = is_kept(base.array_rank);
    if (base.base == Base::Matrix && is_kept(base.array_rank + 1)) {
      result.base = keeps_first ? Base::Matrix : Base::RowVector;
    } else if (!keeps_first) {
      result.base = Base::Real;
    } else if (base.base == Base::Matrix) {
      result.base = Base::Vector;
    }
    return result;
  }

  Type operator()(ContainerLiteral& node) const {
    if (node.elements.empty()) return {Base::RowVector};
    Type element = check(*node.elements[0]);
    for (std::size_t i = 1; i < node.elements.size(); ++i) {
      Expr& next = *node.elements[i];
      const auto common = common_type(element, check(next));
      if (!common)
        fail_at(next.span, fmt::format("this element is `{}`, but those before it are `{}`",
                                       to_string(next.type), to_string(element)));
      element = *common;
    }
    if (node.is_array) return element.with_rank(element.array_rank + 1);
    if (is_scalar(element) || element == complex_type) return {Base::RowVector, 0, element.is_complex};
    if (element.base == Base::RowVector && element.array_rank == 0)
      return {Base::Matrix, 0, element.is_complex};
    fail_at(node.elements[0]->span,
            fmt::format("`[...]` holds numbers or row vectors, not `{}`", to_string(element)));
  }

  Type operator()(TupleLiteral& node) const {
    std::vector<Type> members;
    members.reserve(node.members.size());
    for (const ExprPtr& member : node.members) members.push_back(check(*member));
    return tuple_of(std::move(members));
  }

  Type operator()(Member& node) const {
    const Type tuple = check(*node.tuple);
    const bool is_tuple = tuple.base == Base::Tuple && tuple.array_rank == 0;
    if (is_tuple && node.index < tuple.members->size()) return (*tuple.members)[node.index];
    fail_at(expr_.span,
            fmt::format("`{}` has type `{}`, which {}", text_of(node.tuple->span), to_string(tuple),
                        is_tuple ? fmt::format("has no member {}", node.index + 1) : "is not a tuple"));
  }

  Type operator()(const Call& node) const {
    const Type result = check_call(expr_, false, context_);
    if (result == void_type)
      fail_at(expr_.span, fmt::format("`{}` is `void`, so it gives no value", node.name));
    return result;
  }

 private:
  Type check(Expr& part) const { return check_expression(part, context_); }

  void check_subscript(Subscript& subscript) const {
    if (subscript.is_range) {
      for (Expr* end : {subscript.first.get(), subscript.last.get()}) {
        if (end != nullptr) check_expression_as(*end, int_type, "the end of a range", context_);
      }
    } else if (const Type type = check(*subscript.first); type.base != Base::Int || type.array_rank > 1) {
      fail_at(subscript.first->span,
              fmt::format("an index must be `int` or `array[] int`, not `{}`", to_string(type)));
    }
  }

  Expr& expr_;
  CheckContext& context_;
};

}  // namespace

Type check_expression(Expr& expr, CheckContext& context) {
  return expr.type = std::visit(ExpressionChecker(expr, context), expr.node);
}

void check_expression_as(Expr& expr, Type wanted, std::string_view role, CheckContext& context) {
  if (converts(check_expression(expr, context), wanted)) return;
  fail_at(expr.span, fmt::format("{} must be `{}`, not `{}`", role, to_string(wanted), to_string(expr.type)));
}

void check_condition(Expr& expr, CheckContext& context) {
  if (check_expression(expr, context) == int_type) return;
  fail_at(expr.span, fmt::format("a condition must be `int`, not `{}`{}", to_string(expr.type),
                                 expr.type == real_type ? "; compare it, as in `x != 0`" : ""));
}

void verify_is_data(const Expr& argument, std::string_view parameter, const CheckContext& context) {
  if (context.place == Place::TransformedData || context.place == Place::GeneratedQuantities) return;
  // A function that the checker wrote only passes on what has been checked.
  if (argument.span.source->is_library) return;
  walk(argument, [&](const Expr& part) {
    if (holds_only_ints(part.type)) return false;
    if (reads_target(part))
      fail_at(part.span,
              fmt::format("the argument `{}` is marked `data`, but `target()` is not data", parameter));
    const auto* name = std::get_if<Name>(&part.node);
    if (name != nullptr && !is_data(*name->symbol) && !name->symbol->is_data_argument) {
      fail_at(part.span,
              fmt::format("the argument `{}` is marked `data`, but `{}` is not data", parameter, name->name));
    }
    return true;
  });
}

void verify_data_arguments(std::span<const ExprPtr> arguments, const Function& function,
                           const CheckContext& context) {
  const auto parameters = std::span(function.parameters).last(arguments.size());
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    if (parameters[k]->is_data_argument) verify_is_data(*arguments[k], parameters[k]->name, context);
  }
}

Type check_call(Expr& expr, bool is_tilde, CheckContext& context) {
  auto& call = std::get<Call>(expr.node);
  if (!is_tilde && call.name == "target") return expr.type = check_target(call, context);
  if (!is_tilde && names_solver(call, context)) return expr.type = check_solve(call, context);
  if (!is_tilde && !context.functions.knows(call, false)) {
    if (names_reduction(call)) return expr.type = check_reduction(call, context);
    if (derives_cdf(call, context)) return expr.type = check_cdf(expr, context);
  }
  // The name comes first, since an unsupported solver's arguments name functions.
  context.functions.verify_name(call, is_tilde);
  for (const ExprPtr& argument : call.arguments) check_expression(*argument, context);
  expr.type = context.functions.resolve(call, is_tilde);
  // A distribution that the library builds from another follows its own rule.
  const bool is_part = call.name_span.source->is_library && takes_bar(context.function->name);
  call.checks_when_empty = !is_unchecked_when_empty(is_part ? context.function->name : call.name);
  verify_effects(call, context);
  if (call.function != nullptr) verify_data_arguments(call.arguments, *call.function, context);
  return expr.type;
}

Type check_operation(BinaryOp& op, const Expr& left, const Expr& right, Span span, CheckContext& context) {
  const auto result = binary_type(op, left.type, right.type);
  if (!result) {
    fail_at(span, fmt::format("`{}` does not apply to `{}` and `{}`{}", spelling_of(op), to_string(left.type),
                              to_string(right.type), operator_hint(op, left.type, right.type)));
  }
  if (left.type.rank() == 0 && right.type.rank() == 0) {
    if (op == BinaryOp::ElementMultiply) op = BinaryOp::Multiply;
    if (op == BinaryOp::ElementDivide) op = BinaryOp::Divide;
    if (op == BinaryOp::ElementPower) op = BinaryOp::Power;
  }
  if (op == BinaryOp::Divide && right.type.rank() > 0) op = BinaryOp::ElementDivide;
  if (op == BinaryOp::Divide && *result == int_type && context.warnings.size() < max_warnings) {
    context.warnings.push_back(message_at(
        span,
        "dividing two ints drops the fraction; write `%/%` if that is meant, or make one of them real"));
  }
  return *result;
}

}  // namespace dampc
