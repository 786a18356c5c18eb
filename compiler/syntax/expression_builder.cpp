#include <fmt/core.h>

#include <charconv>

#include "syntax/fail.hpp"
#include "syntax/limits.hpp"
#include "syntax/number_literal.hpp"
#include "syntax/operators.hpp"
// ANTLR's headers come last, because they undefine EOF.
#include "syntax/expression_builder.hpp"

namespace dampc {

using ast::ExprPtr;

namespace {

std::size_t member_index(const Lexeme& mark) {
  std::size_t number = 0;
  const std::string_view digits = mark.text.substr(1);
  if (std::from_chars(digits.data(), digits.data() + digits.size(), number).ec != std::errc())
    fail_at(mark.span, "no tuple has that many members");
  if (number == 0) fail_at(mark.span, "the members of a tuple are numbered from 1");
  return number - 1;
}

}  // namespace

Descent::Descent(int& depth, std::size_t levels, Span span) : depth_(depth), outer_(depth) {
  depth += static_cast<int>(levels);
  if (depth > limits::tree_depth) {
    fail_at(span,
            fmt::format("this chains or nests more than {} operations; use a loop, or several statements",
                        limits::tree_depth));
  }
}

const Lexeme& ExpressionBuilder::lexeme(antlr4::tree::ParseTree* terminal) const {
  return lexeme(static_cast<Terminal*>(terminal)->getSymbol());
}

ExprPtr ExpressionBuilder::expression(antlr4::tree::ParseTree* tree) {
  if (tree == nullptr) return nullptr;
  auto* rule = static_cast<Rule*>(tree);
  while (rule->children.size() == 1 && rule->getRuleIndex() != P::RulePrimary) {
    rule = static_cast<Rule*>(rule->children[0]);
  }
  switch (rule->getRuleIndex()) {
    case P::RulePrimary:
      return primary(static_cast<P::PrimaryContext*>(rule));
    case P::RulePostfix:
      return postfix(rule);
    case P::RuleExpression:
      return conditional(rule);
    default:
      return rule->children.size() == 2 ? prefix(rule) : chain(rule);
  }
}

void ExpressionBuilder::append_expressions(P::ExpressionsContext* list, std::vector<ExprPtr>& result) {
  if (list == nullptr) return;
  for (std::size_t i = 0; i < list->children.size(); i += 2) result.push_back(expression(list->children[i]));
}

ExprPtr ExpressionBuilder::conditional(Rule* rule) {
  const Descent descent = descend(1, rule);
  const auto& parts = rule->children;
  return make_expr(span_of(rule),
                   ast::Conditional{expression(parts[0]), expression(parts[2]), expression(parts[4])});
}

ExprPtr ExpressionBuilder::prefix(Rule* rule) {
  const Descent descent = descend(1, rule);
  return make_expr(span_of(rule),
                   ast::Unary{unary_op(lexeme(rule->start).text), expression(rule->children[1])});
}

ExprPtr ExpressionBuilder::chain(Rule* rule) {
  const auto& parts = rule->children;
  const Descent descent = descend(parts.size() / 2, rule);
  ExprPtr result = expression(parts[0]);
  for (std::size_t i = 1; i < parts.size(); i += 2) {
    const Span span = join(span_of(rule), span_of(static_cast<Rule*>(parts[i + 1])));
    const Lexeme& op = lexeme(parts[i]);
    if (op.text != "\\") {
      result = make_expr(span, ast::Binary{binary_op(op.text), std::move(result), expression(parts[i + 1])});
      continue;
    }
    ast::Call division{.name = "mdivide_left", .name_span = op.span, .is_implicit = true};
    division.arguments.push_back(std::move(result));
    division.arguments.push_back(expression(parts[i + 1]));
    result = make_expr(span, std::move(division));
  }
  return result;
}

ExprPtr ExpressionBuilder::postfix(Rule* rule) {
  const auto& parts = rule->children;
  const Descent descent = descend(parts.size() - 1, rule);
  ExprPtr result = expression(parts[0]);
  for (std::size_t i = 1; i < parts.size(); ++i) {
    auto* brackets = dynamic_cast<P::SubscriptsContext*>(parts[i]);
    if (brackets == nullptr) {
      const Lexeme& mark = lexeme(parts[i]);
      const Span span = join(span_of(rule), mark.span);
      result = mark.text == "'" ? make_expr(span, ast::Unary{ast::UnaryOp::Transpose, std::move(result)})
                                : make_expr(span, ast::Member{std::move(result), member_index(mark)});
      continue;
    }
    ast::Index index{std::move(result)};
    for (P::SubscriptContext* subscript : brackets->subscript()) {
      const bool is_range = subscript->first == nullptr || subscript->children.size() > 1;
      index.subscripts.push_back({is_range, expression(subscript->first), expression(subscript->last)});
    }
    result = make_expr(join(span_of(rule), span_of(brackets)), std::move(index));
  }
  return result;
}

ExprPtr ExpressionBuilder::primary(P::PrimaryContext* rule) {
  const Lexeme& first = lexeme(rule->start);
  if (first.kind == Lexeme::Kind::Number) return read_number(first);
  if (rule->children.size() == 1) return make_expr(first.span, ast::Name{std::string(first.text)});
  if (first.text == "(" && rule->children.size() == 3) return expression(rule->children[1]);

  const Descent descent = descend(1, rule);
  if (first.text == "(") {
    ast::TupleLiteral tuple;
    tuple.members.push_back(expression(rule->expression()));
    append_expressions(rule->expressions(), tuple.members);
    return make_expr(span_of(rule), std::move(tuple));
  }
  if (rule->arguments() == nullptr) {
    ast::ContainerLiteral literal{.is_array = first.text == "{"};
    append_expressions(rule->expressions(), literal.elements);
    return make_expr(span_of(rule), std::move(literal));
  }
  P::ArgumentsContext* arguments = rule->arguments();
  ast::Call call{
      .name = std::string(first.text), .has_bar = arguments->BAR() != nullptr, .name_span = first.span};
  if (arguments->expression() != nullptr) call.arguments.push_back(expression(arguments->expression()));
  append_expressions(arguments->expressions(), call.arguments);
  return make_expr(span_of(rule), std::move(call));
}

}  // namespace dampc
