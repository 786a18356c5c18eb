#include "check/check_statement.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "check/check_expression.hpp"
#include "check/derived_calls.hpp"
#include "check/typing.hpp"
#include "check/unpacking.hpp"
#include "syntax/constraint_names.hpp"
#include "syntax/fail.hpp"
#include "syntax/type_name.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using namespace ast;

/// Returns why a variable cannot be assigned to here, or "" if it can.
std::string_view why_constant(const Symbol& symbol, Place place) {
  switch (symbol.origin) {
    case Origin::Data:
      return "it is data";
    case Origin::Parameter:
      return "it is a parameter";
    case Origin::LoopVariable:
      return "it is a loop's variable";
    case Origin::Argument:
      return "it is an argument; copy it to a local variable";
    case Origin::TransformedData:
      return place == Place::TransformedData ? "" : "it belongs to `transformed data`";
    case Origin::TransformedParameter:
      return place == Place::TransformedParameters ? "" : "it belongs to `transformed parameters`";
    case Origin::GeneratedQuantity:
    case Origin::Local:
      break;
  }
  return "";
}

/// Returns whether a loop's body has a `break` or a `continue` of that loop.
bool may_skip(const Stmt& body) {
  bool skips = find_break(body) != nullptr;
  walk(body, [&](const Stmt& stmt) {
    skips = skips || std::holds_alternative<Continue>(stmt.node);
    return std::holds_alternative<Block>(stmt.node) || std::holds_alternative<If>(stmt.node);
  });
  return skips;
}

/// Returns whether control never reaches the end of the statement.
bool never_completes(const Stmt& stmt) {
  if (const auto* block = std::get_if<Block>(&stmt.node)) {
    return std::ranges::any_of(block->statements,
                               [](const StmtPtr& inner) { return never_completes(*inner); });
  }
  if (const auto* choice = std::get_if<If>(&stmt.node)) {
    return choice->else_branch && never_completes(*choice->then_branch) &&
           never_completes(*choice->else_branch);
  }
  if (const auto* loop = std::get_if<While>(&stmt.node)) {
    const auto* literal = std::get_if<IntLiteral>(&loop->condition->node);
    return literal != nullptr && literal->value != 0 && find_break(*loop->body) == nullptr;
  }
  if (const auto* loop = std::get_if<ForRange>(&stmt.node)) {
    const auto* first = std::get_if<IntLiteral>(&loop->first->node);
    const auto* last = std::get_if<IntLiteral>(&loop->last->node);
    return first != nullptr && last != nullptr && first->value <= last->value && !may_skip(*loop->body) &&
           never_completes(*loop->body);
  }
  if (const auto* message = std::get_if<Message>(&stmt.node)) return message->kind != MessageKind::Print;
  return std::holds_alternative<Return>(stmt.node);
}

class StatementChecker {
 public:
  explicit StatementChecker(CheckContext& context) : context_(context) {}

  void check(Stmt& stmt) {
    if (auto* assignment = std::get_if<Assignment>(&stmt.node); assignment && adds_to_jacobian(*assignment))
      stmt.node = TargetIncrement{.value = std::move(assignment->value), .is_jacobian = true};
    std::visit([&](auto& node) { this->check(node, stmt.span); }, stmt.node);
    if (auto* assignment = std::get_if<Assignment>(&stmt.node);
        assignment && std::holds_alternative<TupleLiteral>(assignment->target->node))
      stmt.node = unpack(std::move(*assignment), stmt.span);
  }

 private:
  /// As in Stan, a variable may be called `jacobian` too.
  bool adds_to_jacobian(const Assignment& node) const {
    const auto* name = std::get_if<Name>(&node.target->node);
    return name != nullptr && name->name == "jacobian" && node.op == BinaryOp::Add &&
           !context_.scope.has(name->name);
  }

  void check(Declaration& node, Span span) {
    Symbol& symbol = *node.symbol;
    const bool is_local = symbol.origin == Origin::Local;
    if (is_local &&
        (node.lower || node.upper || node.offset || node.multiplier || node.constraint != Constraint::None)) {
      fail_at(span, "a local variable cannot have constraints");
    }
    if (symbol.type.base == Base::Int &&
        (symbol.origin == Origin::Parameter || symbol.origin == Origin::TransformedParameter)) {
      fail_at(symbol.span,
              symbol.origin == Origin::Parameter
                  ? "a parameter cannot be an `int`; sum a discrete unknown out with `log_sum_exp`"
                  : "a transformed parameter cannot be an `int`; declare it inside braces to make it local");
    }
    for (const auto& size : node.sizes) {
      if (is_checked(*size)) continue;
      if (is_local) {
        check_expression_as(*size, int_type, "a size", context_);
      } else {
        check_data_int(*size, "a size", context_);
      }
    }
    // The bounds inside a tuple know nothing of the arrays around it.
    const Type bounded =
        symbol.type.with_rank(symbol.type.array_rank - (symbol.whole ? symbol.path.back().depth : 0));
    for (Expr* bound : {node.lower.get(), node.upper.get(), node.offset.get(), node.multiplier.get()}) {
      if (bound != nullptr && !is_checked(*bound)) check_bound(*bound, bounded);
    }
    if (symbol.origin == Origin::Parameter && is_structured(node.constraint)) {
      const std::string_view type = name_of(node.constraint);
      node.constrain = &context_.functions.from_library(fmt::format("{}_from_free_jacobian", type));
      node.unconstrain = &context_.functions.from_library(fmt::format("{}_to_free", type));
    }
    if (symbol.whole) {
      // Assignments name the whole, and any of them may reach this leaf.
      symbol.is_assigned = symbol.origin != Origin::Data && symbol.origin != Origin::Parameter;
      if (&symbol == symbol.whole->leaves.back()) context_.scope.declare(*symbol.whole);
      return;
    }
    context_.scope.declare(symbol);
    if (node.initialiser) check_initialiser(node);
  }

  void check_initialiser(Declaration& node) {
    Symbol& symbol = *node.symbol;
    check_expression_as(*node.initialiser, symbol.type, fmt::format("the value of `{}`", symbol.name),
                        context_);
    walk(*node.initialiser, [&](const Expr& part) {
      if (symbol_of(part) != &symbol || std::exchange(node.reads_itself, true)) return true;
      symbol.is_assigned = true;
      context_.warnings.push_back(
          message_at(part.span, fmt::format("`{}` is read here before it has a value", symbol.name)));
      return true;
    });
  }

  /// The variables of one declaration share their sizes and bounds.
  static bool is_checked(const Expr& expr) { return expr.type != void_type; }

  void check_bound(Expr& bound, Type variable) {
    const Type scalar = variable.base == Base::Int ? int_type : real_type;
    const Type type = check_expression(bound, context_);
    if (converts(type, scalar) || converts(type, variable)) return;
    fail_at(bound.span, fmt::format("this bound must be `{}`{}, not `{}`", to_string(scalar),
                                    variable == scalar ? "" : fmt::format(" or `{}`", to_string(variable)),
                                    to_string(type)));
  }

  void mark_assigned(const Expr& place) const {
    const Expr& root = without_indices(place);
    const auto* name = std::get_if<Name>(&root.node);
    if (name == nullptr)
      fail_at(place.span, "only a variable, or an indexed part of one, can be assigned to");
    Symbol& symbol = context_.scope.find(name->name, root.span);
    if (const auto reason = why_constant(symbol, context_.place); !reason.empty()) {
      fail_at(root.span, fmt::format("cannot assign to `{}`, because {}", symbol.name, reason));
    }
    symbol.is_assigned = true;
  }

  void check(Assignment& node, Span span) {
    const std::vector<Expr*> places = places_in(*node.target);
    for (const Expr* place : places) mark_assigned(*place);
    const Type target = check_expression(*node.target, context_);
    for (const Expr* place : places) verify_multiple_indices_come_last(*place);
    if (places.size() > 1) verify_apart(places);

    Type value = check_expression(*node.value, context_);
    if (node.op) value = check_operation(*node.op, *node.target, *node.value, span, context_);
    if (!converts(value, target)) {
      fail_at(node.value->span, fmt::format("cannot assign `{}` to `{}`, which is `{}`", to_string(value),
                                            text_of(node.target->span), to_string(target)));
    }
  }

  static void verify_multiple_indices_come_last(const Expr& target) {
    for (const Expr* whole = picked_from(target); whole != nullptr; whole = picked_from(*whole)) {
      const auto* index = std::get_if<Index>(&whole->node);
      if (index != nullptr && std::ranges::any_of(index->subscripts, is_multiple)) {
        fail_at(
            target.span,
            "on the left of an assignment, only the last brackets may hold a range or an array of indices");
      }
    }
  }

  void check(TargetIncrement& node, Span span) {
    if (node.is_jacobian) {
      if (!context_.may_add_to_jacobian()) {
        fail_at(
            span,
            "`jacobian +=` belongs in `transformed parameters` or a function whose name ends in `_jacobian`");
      }
      context_.transform_adds_to_jacobian = true;
    } else if (!context_.may_add_to_target()) {
      fail_at(span, fmt::format("`{}` belongs in `model`, a factor or a function whose name ends in `_lp`",
                                node.is_tilde ? "~" : "target +="));
    }
    if (node.is_tilde) {
      check_call(*node.value, true, context_);
      if (!node.truncation) return;
      if (const Type outcome = std::get<Call>(node.value->node).arguments[0]->type; outcome.is_compound())
        fail_at(node.truncation->span,
                fmt::format("an outcome of type `{}` cannot be truncated", to_string(outcome)));
      apply_truncation(node, context_);
    } else if (check_expression(*node.value, context_).is_compound()) {
      fail_at(node.value->span,
              fmt::format("`{} +=` takes ints and reals, not `{}`", node.is_jacobian ? "jacobian" : "target",
                          to_string(node.value->type)));
    }
  }

  void check(Block& node, Span /*span*/) {
    const std::size_t mark = context_.scope.mark();
    for (const StmtPtr& statement : node.statements) check(*statement);
    context_.scope.forget_since(mark);
  }

  void check(If& node, Span /*span*/) {
    check_condition(*node.condition, context_);
    check(*node.then_branch);
    if (node.else_branch) check(*node.else_branch);
  }

  void check(ForRange& node, Span /*span*/) {
    check_expression_as(*node.first, int_type, "a loop's bound", context_);
    check_expression_as(*node.last, int_type, "a loop's bound", context_);
    check_loop_body(*node.body, node.variable.get());
  }

  void check(ForEach& node, Span /*span*/) {
    const Type type = check_expression(*node.container, context_);
    if (type.rank() == 0) {
      fail_at(node.container->span,
              fmt::format("`for` runs over a container or a range such as `1:n`, not over `{}`",
                          to_string(type)));
    }
    node.variable->type =
        type.array_rank > 0 ? type.with_rank(type.array_rank - 1) : Type{Base::Real, 0, type.is_complex};
    check_loop_body(*node.body, node.variable.get());
  }

  void check(While& node, Span /*span*/) {
    check_condition(*node.condition, context_);
    check_loop_body(*node.body, nullptr);
  }

  void check_loop_body(Stmt& body, Symbol* variable) {
    const std::size_t mark = context_.scope.mark();
    if (variable != nullptr) context_.scope.declare(*variable);
    ++loop_depth_;
    check(body);
    --loop_depth_;
    context_.scope.forget_since(mark);
  }

  void check(Break& /*node*/, Span span) const {
    if (loop_depth_ == 0) fail_at(span, "`break` is outside any loop");
  }

  void check(Continue& /*node*/, Span span) const {
    if (loop_depth_ == 0) fail_at(span, "`continue` is outside any loop");
  }

  void check(Return& node, Span span) {
    const Function* function = context_.function;
    if (function == nullptr) fail_at(span, "`return` is outside any function");
    if (function->result == void_type) {
      if (node.value)
        fail_at(node.value->span, fmt::format("`{}` is `void`, so it returns no value", function->name));
    } else if (node.value) {
      check_expression_as(*node.value, function->result, fmt::format("the result of `{}`", function->name),
                          context_);
    } else {
      fail_at(span, fmt::format("`{}` must return `{}`", function->name, to_string(function->result)));
    }
  }

  void check(CallStatement& node, Span /*span*/) {
    if (check_call(*node.call, false, context_) == void_type) return;
    fail_at(node.call->span,
            fmt::format("the result of `{}` is not used; assign it, or add it with `target +=`",
                        std::get<Call>(node.call->node).name));
  }

  void check(Message& node, Span /*span*/) {
    for (auto& part : node.parts) {
      if (auto* expr = std::get_if<ExprPtr>(&part)) check_expression(**expr, context_);
    }
  }

  CheckContext& context_;
  int loop_depth_ = 0;
};

}  // namespace

void check_statements(Block& block, CheckContext& context) {
  const bool is_data = context.place == Place::Data;
  for (const StmtPtr& statement : block.statements) {
    if ((is_data || context.place == Place::Parameters) &&
        !std::holds_alternative<Declaration>(statement->node)) {
      fail_at(statement->span,
              fmt::format("`{}` holds only declarations; move this to {}", is_data ? "data" : "parameters",
                          is_data ? "`transformed data`" : "`transformed parameters`, `model` or a `prior`"));
    }
    StatementChecker(context).check(*statement);
  }
}

void check_function(Function& function, FunctionTable& functions, std::vector<std::string>& warnings) {
  if (!function.body) return;
  CheckContext context{functions, warnings, Place::Function, &function};
  for (const auto& parameter : function.parameters) context.scope.declare(*parameter);
  StatementChecker(context).check(*function.body);
  if (function.result != void_type && !never_completes(*function.body)) {
    fail_at(function.span, fmt::format("`{}` can reach its end without a `return`", function.name));
  }
}

void check_data_int(Expr& expr, std::string_view role, CheckContext& context) {
  check_expression_as(expr, int_type, role, context);
  walk(expr, [&](const Expr& part) {
    const auto* name = std::get_if<Name>(&part.node);
    if (name != nullptr && !is_data(*name->symbol)) {
      fail_at(part.span,
              fmt::format("{} may depend only on data here, and `{}` is not data", role, name->name));
    }
    if (reads_target(part))
      fail_at(part.span, fmt::format("{} may depend only on data here, and `target()` is not data", role));
    if (const auto* call = std::get_if<Call>(&part.node); call != nullptr && call->name.ends_with("_rng"))
      fail_at(part.span, fmt::format("{} cannot be drawn here; draw it in `transformed data`", role));
    return true;
  });
}

}  // namespace dampc
