#include <fmt/core.h>

#include <algorithm>

#include "syntax/compound.hpp"
#include "syntax/constraint_names.hpp"
#include "syntax/fail.hpp"
#include "syntax/limits.hpp"
#include "syntax/operators.hpp"
#include "syntax/suggest.hpp"
#include "syntax/words.hpp"
// ANTLR's headers come last, because they undefine EOF.
#include "syntax/statement_builder.hpp"

namespace dampc {

using ast::ExprPtr;
using ast::StmtPtr;

namespace {

ast::Declaration declaration_of(std::unique_ptr<ast::Symbol> symbol, const ast::Declaration& shape) {
  return {.symbol = std::move(symbol),
          .sizes = shape.sizes,
          .constraint = shape.constraint,
          .lower = shape.lower,
          .upper = shape.upper,
          .offset = shape.offset,
          .multiplier = shape.multiplier};
}

}  // namespace

ast::Block StatementBuilder::block(P::BlockContext* rule, ast::Origin origin) {
  ast::Block result;
  for (P::StatementContext* item : rule->statement()) append_statement(item, origin, result);
  return result;
}

std::unique_ptr<ast::Symbol> StatementBuilder::symbol(Terminal* name, ast::Type type,
                                                      ast::Origin origin) const {
  return std::make_unique<ast::Symbol>(
      ast::Symbol{std::string(lexeme(name).text), lexeme(name).span, type, origin});
}

ast::Type StatementBuilder::unsized_type(P::TypeContext* rule) const {
  if (rule->baseSizes != nullptr && rule->baseSizes->size(0)->children.empty())
    fail_on_old_array(rule, rule->baseSizes, "");
  if (!rule->bound().empty() || constraint_of(rule) != ast::Constraint::None) {
    fail_at(span_of(rule), "a function's arguments and result cannot have constraints");
  }
  for (P::SizesContext* sizes : {rule->arraySizes, rule->baseSizes}) {
    if (sizes != nullptr &&
        std::ranges::any_of(sizes->size(), [](auto* size) { return !size->children.empty(); })) {
      const bool is_foreign = dynamic_cast<P::ExternDeclarationContext*>(rule->parent->parent) != nullptr;
      fail_at(span_of(sizes), fmt::format("{} have no sizes; write `vector x` or `array[] real x`",
                                          is_foreign ? "the arguments of an `extern` function"
                                                     : "a function's arguments and result"));
    }
  }
  for (P::TypeContext* member : rule->type()) unsized_type(member);
  return type_of(rule);
}

ast::Type StatementBuilder::sized_result(P::TypeContext* rule, std::string_view name, ast::Foreign& foreign) {
  if (is_one_of(lexeme(rule->base).text, "void int") || type_of(rule).is_compound()) {
    fail_at(lexeme(rule->base).span,
            "an `extern` function returns reals: a `real`, a vector, a matrix or an array of these");
  }
  if (!rule->bound().empty() || constraint_of(rule) != ast::Constraint::None)
    fail_at(span_of(rule), "a function's arguments and result cannot have constraints");
  ast::Declaration shape;
  read_sizes(rule, name, shape);
  foreign.sizes = std::move(shape.sizes);
  return type_of(rule);
}

ast::Type StatementBuilder::type_of(P::TypeContext* rule) const {
  const int array_rank = rule->arraySizes == nullptr ? 0 : static_cast<int>(rule->arraySizes->size().size());
  std::string_view word = lexeme(rule->base).text;
  if (word == "tuple") {
    std::vector<ast::Type> members;
    for (P::TypeContext* member : rule->type()) members.push_back(type_of(member));
    return tuple_of(std::move(members)).with_rank(array_rank);
  }
  const bool is_complex = word.starts_with("complex");
  if (is_complex) word = word == "complex" ? "real" : word.substr(word.find('_') + 1);
  const ast::Base base = word == "void"                                            ? ast::Base::Void
                         : word == "int"                                           ? ast::Base::Int
                         : word == "real"                                          ? ast::Base::Real
                         : word == "row_vector"                                    ? ast::Base::RowVector
                         : word == "matrix" || is_of_matrices(constraint_of(rule)) ? ast::Base::Matrix
                                                                                   : ast::Base::Vector;
  if (base == ast::Base::Void &&
      (rule->arraySizes != nullptr || dynamic_cast<P::FunctionContext*>(rule->parent) == nullptr)) {
    fail_at(lexeme(rule->base).span, "only a function's result can be `void`");
  }
  return {base, array_rank, is_complex};
}

ast::Constraint StatementBuilder::constraint_of(P::TypeContext* rule) const {
  return constraint_named(lexeme(rule->base).text);
}

void StatementBuilder::fail_on_old_array(P::TypeContext* type, P::SizesContext* sizes,
                                         std::string_view name) const {
  Span element = join(lexeme(type->base).span, span_of(type));
  if (sizes == type->baseSizes) element.end = lexeme(sizes->start->getTokenIndex() - 1).span.end;
  fail_at(span_of(sizes),
          fmt::format("an array's brackets come before its type; write `array{} {}{}{}`",
                      text_of(span_of(sizes)), text_of(element), name.empty() ? "" : " ", name));
}

void StatementBuilder::read_sizes(P::TypeContext* rule, std::string_view name, ast::Declaration& shape) {
  const std::size_t given = rule->baseSizes == nullptr ? 0 : rule->baseSizes->size().size();
  const ast::Constraint constraint = constraint_of(rule);
  const bool is_square = is_of_matrices(constraint) && !fixes_margins(constraint) &&
                         (constraint != ast::Constraint::CholeskyCovariance || given < 2);
  const std::size_t wanted = is_square ? 1 : ast::Type{type_of(rule).base}.rank();
  if (wanted == 0 && rule->baseSizes != nullptr) fail_on_old_array(rule, rule->baseSizes, name);
  if (wanted != given) {
    fail_at(span_of(rule),
            fmt::format("`{0}` takes {1}, as in `{0}[{2}] {3}`", lexeme(rule->base).text,
                        wanted == 1 ? "one size" : "two sizes", wanted == 1 ? "n" : "m, n", name));
  }
  for (P::SizesContext* sizes : {rule->arraySizes, rule->baseSizes}) {
    if (sizes == nullptr) continue;
    for (P::SizeContext* size : sizes->size()) {
      if (size->children.empty()) fail_at(span_of(sizes), "a declaration must give every size");
      shape.sizes.push_back(expression(size->expression()));
    }
  }
  if (is_square) shape.sizes.push_back(shape.sizes.back());
}

void StatementBuilder::read_bounds(P::TypeContext* rule, ast::Declaration& shape) {
  for (P::BoundContext* bound : rule->bound()) {
    const Lexeme& word = lexeme(bound->start);
    constexpr std::string_view words = "lower upper offset multiplier";
    if (!is_one_of(word.text, words)) {
      fail_at(word.span, "expected `lower`, `upper`, `offset` or `multiplier`" +
                             did_you_mean(word.text, words_of(words)));
    }
    if (constraint_of(rule) != ast::Constraint::None || type_of(rule).is_complex) {
      fail_at(span_of(bound), fmt::format("`{}` takes no bounds", lexeme(rule->base).text));
    }
    auto& slot = word.text == "lower"    ? shape.lower
                 : word.text == "upper"  ? shape.upper
                 : word.text == "offset" ? shape.offset
                                         : shape.multiplier;
    if (slot) fail_at(word.span, fmt::format("`{}` is given twice", word.text));
    slot = expression(bound->sum());
    if (!shape.offset && !shape.multiplier) continue;
    if (shape.lower || shape.upper)
      fail_at(word.span, "a variable has either bounds, or an `offset` and a `multiplier`");
    if (type_of(rule).base == ast::Base::Int) fail_at(word.span, "an `int` has no `offset` or `multiplier`");
  }
}

void StatementBuilder::read_shapes(P::TypeContext* rule, std::string_view name,
                                   const std::vector<std::shared_ptr<ast::Expr>>& outer,
                                   std::vector<ast::Declaration>& shapes) {
  ast::Declaration shape{.sizes = outer, .constraint = constraint_of(rule)};
  read_sizes(rule, name, shape);
  read_bounds(rule, shape);
  const ast::Type type = type_of(rule);
  for (P::TypeContext* member : rule->type()) read_shapes(member, name, shape.sizes, shapes);
  if (type.is_complex) shapes.push_back({.sizes = shape.sizes});
  if (type.base != ast::Base::Tuple) shapes.push_back(std::move(shape));
}

void StatementBuilder::append_leaves(const std::shared_ptr<ast::Symbol>& whole,
                                     const std::vector<ast::Declaration>& shapes, Span span,
                                     ast::Block& result) {
  leaf_count_ += shapes.size();
  if (leaf_count_ > limits::leaves) {
    fail_at(whole->span,
            fmt::format("the model's tuples and complex variables have more than {} parts; use arrays",
                        limits::leaves));
  }
  const std::vector<Leaf> leaves = leaves_of(whole->type);
  for (std::size_t k = 0; k < leaves.size(); ++k) {
    ast::Declaration leaf = declaration_of(
        std::make_unique<ast::Symbol>(ast::Symbol{.name = leaf_name(whole->name, leaves[k].path),
                                                  .span = whole->span,
                                                  .type = leaves[k].type,
                                                  .origin = whole->origin,
                                                  .whole = whole,
                                                  .path = leaves[k].path}),
        shapes[k]);
    if (k > 0)
      leaf.shared_sizes = std::ranges::mismatch(leaf.sizes, shapes[k - 1].sizes).in1 - leaf.sizes.begin();
    whole->leaves.push_back(leaf.symbol.get());
    result.statements.push_back(make_stmt(span, std::move(leaf)));
  }
}

void StatementBuilder::append_declarations(P::DeclarationContext* rule, ast::Origin origin,
                                           ast::Block& result) {
  P::TypeContext* type = rule->type();
  const Span span = span_of(rule);
  std::vector<ast::Declaration> shapes;
  read_shapes(type, lexeme(rule->declarator(0)->start).text, {}, shapes);
  for (P::DeclaratorContext* item : rule->declarator()) {
    if (item->sizes() != nullptr) fail_on_old_array(type, item->sizes(), lexeme(item->start).text);
    std::unique_ptr<ast::Symbol> variable = symbol(item->NAME(), type_of(type), origin);
    ExprPtr value = expression(item->expression());
    if (value && (origin == ast::Origin::Data || origin == ast::Origin::Parameter)) {
      fail_at(value->span, fmt::format("`{}` cannot be given a value here; move it to `transformed {}`",
                                       variable->name, origin == ast::Origin::Data ? "data" : "parameters"));
    }
    if (!variable->type.is_compound()) {
      ast::Declaration plain = declaration_of(std::move(variable), shapes[0]);
      plain.initialiser = std::move(value);
      result.statements.push_back(make_stmt(span, std::move(plain)));
      continue;
    }
    ExprPtr name = make_expr(variable->span, ast::Name{variable->name});
    append_leaves(std::move(variable), shapes, span, result);
    if (value)
      result.statements.push_back(make_stmt(span, ast::Assignment{std::move(name), {}, std::move(value)}));
  }
}

void StatementBuilder::append_statement(P::StatementContext* statement, ast::Origin origin,
                                        ast::Block& result) {
  auto* rule = dynamic_cast<Rule*>(statement->children[0]);
  if (rule == nullptr) return;  // a lone `;`
  const Descent descent = descend(1, rule);
  if (rule->getRuleIndex() == P::RuleDeclaration) {
    append_declarations(static_cast<P::DeclarationContext*>(rule), origin, result);
  } else {
    result.statements.push_back(other_statement(rule));
  }
}

StmtPtr StatementBuilder::body(P::StatementContext* rule) {
  if (rule == nullptr) return nullptr;
  ast::Block result;
  append_statement(rule, ast::Origin::Local, result);
  if (result.statements.size() == 1 && rule->declaration() == nullptr) return std::move(result.statements[0]);
  return make_stmt(span_of(rule), std::move(result));
}

StmtPtr StatementBuilder::other_statement(Rule* rule) {
  const Span span = span_of(rule);
  switch (rule->getRuleIndex()) {
    case P::RuleBlock:
      return make_stmt(span, block(static_cast<P::BlockContext*>(rule)));
    case P::RuleProfile:
      return make_stmt(span, block(static_cast<P::ProfileContext*>(rule)->block()));
    case P::RuleIfStatement: {
      auto* choice = static_cast<P::IfStatementContext*>(rule);
      return make_stmt(
          span, ast::If{expression(choice->expression()), body(choice->whenTrue), body(choice->whenFalse)});
    }
    case P::RuleForStatement:
      return for_statement(static_cast<P::ForStatementContext*>(rule));
    case P::RuleWhileStatement: {
      auto* loop = static_cast<P::WhileStatementContext*>(rule);
      return make_stmt(span, ast::While{expression(loop->expression()), body(loop->statement())});
    }
    case P::RuleJump:
      if (lexeme(rule->start).text == "break") return make_stmt(span, ast::Break{});
      if (lexeme(rule->start).text == "continue") return make_stmt(span, ast::Continue{});
      return make_stmt(span, ast::Return{expression(static_cast<P::JumpContext*>(rule)->expression())});
    case P::RuleTargetIncrement:
      return make_stmt(span, ast::TargetIncrement{
                                 expression(static_cast<P::TargetIncrementContext*>(rule)->expression())});
    case P::RuleMessage:
      return message(static_cast<P::MessageContext*>(rule));
    default:
      return expression_statement(static_cast<P::ExpressionStatementContext*>(rule));
  }
}

StmtPtr StatementBuilder::for_statement(P::ForStatementContext* rule) {
  auto variable = symbol(rule->NAME(), {ast::Base::Int}, ast::Origin::LoopVariable);
  if (rule->last == nullptr) {
    return make_stmt(span_of(rule),
                     ast::ForEach{std::move(variable), expression(rule->first), body(rule->statement())});
  }
  return make_stmt(span_of(rule), ast::ForRange{std::move(variable), expression(rule->first),
                                                expression(rule->last), body(rule->statement())});
}

StmtPtr StatementBuilder::message(P::MessageContext* rule) {
  const std::string_view word = lexeme(rule->start).text;
  ast::Message result{word == "print"    ? ast::MessageKind::Print
                      : word == "reject" ? ast::MessageKind::Reject
                                         : ast::MessageKind::FatalError};
  for (P::MessagePartContext* part : rule->messagePart()) {
    if (part->expression() != nullptr) {
      result.parts.emplace_back(expression(part->expression()));
    } else {
      const std::string_view quoted = lexeme(part->start).text;
      result.parts.emplace_back(std::string(quoted.substr(1, quoted.size() - 2)));
    }
  }
  return make_stmt(span_of(rule), std::move(result));
}

StmtPtr StatementBuilder::expression_statement(P::ExpressionStatementContext* rule) {
  const Span span = span_of(rule);
  ExprPtr left = expression(rule->left);
  if (rule->op != nullptr) {
    const std::string_view op = lexeme(rule->op).text;
    return make_stmt(span, ast::Assignment{std::move(left),
                                           op == "=" ? std::nullopt
                                                     : std::optional(binary_op(op.substr(0, op.size() - 1))),
                                           expression(rule->right)});
  }
  if (rule->NAME() != nullptr) {
    const Lexeme& name = lexeme(rule->NAME());
    ast::Call call{.name = std::string(name.text), .has_bar = true, .name_span = name.span};
    call.arguments.push_back(std::move(left));
    append_expressions(rule->expressions(), call.arguments);
    const Span call_span = join(span, lexeme(rule->stop->getTokenIndex() - 1).span);
    ast::TargetIncrement increment{make_expr(call_span, std::move(call)), true};
    if (P::TruncationContext* ends = rule->truncation()) {
      increment.truncation = std::make_unique<ast::Truncation>(
          ast::Truncation{span_of(ends), expression(ends->lower), expression(ends->upper)});
    }
    return make_stmt(span, std::move(increment));
  }
  if (std::holds_alternative<ast::Call>(left->node))
    return make_stmt(span, ast::CallStatement{std::move(left)});

  for (std::size_t i = rule->start->getTokenIndex(); i < rule->stop->getTokenIndex(); ++i) {
    const Span arrow = join(lexeme(i).span, lexeme(i + 1).span);
    if (text_of(arrow) == "<-") fail_at(arrow, "`<-` no longer assigns; write `=`");
  }
  fail_at(span_of(rule->left), "this value is not used; a statement needs `=`, `~` or `target +=`");
}

}  // namespace dampc
