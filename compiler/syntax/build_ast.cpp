#include <fmt/core.h>

#include <array>
#include <utility>

#include "syntax/annotations.hpp"
#include "syntax/constraint_names.hpp"
#include "syntax/fail.hpp"
#include "syntax/limits.hpp"
#include "syntax/number_literal.hpp"
#include "syntax/operators.hpp"
#include "syntax/suggest.hpp"
#include "syntax/words.hpp"
// ANTLR's headers come last, because they undefine EOF.
#include "syntax/build_ast.hpp"

namespace dampc {
namespace {

using P = dampc_grammar::DamParser;
using Rule = antlr4::ParserRuleContext;
using Terminal = antlr4::tree::TerminalNode;
using ast::ExprPtr;
using ast::StmtPtr;

template <typename Node>
ExprPtr make_expr(Span span, Node node) {
  return std::make_unique<ast::Expr>(ast::Expr{span, std::move(node)});
}

template <typename Node>
StmtPtr make_stmt(Span span, Node node) {
  return std::make_unique<ast::Stmt>(ast::Stmt{span, std::move(node)});
}

/// Counts levels of the tree for as long as it lives.
class Descent {
 public:
  Descent(int& depth, std::size_t levels, Span span) : depth_(depth), outer_(depth) {
    depth += static_cast<int>(levels);
    if (depth > limits::tree_depth) {
      fail_at(span,
              fmt::format("this chains or nests more than {} operations; use a loop, or several statements",
                          limits::tree_depth));
    }
  }
  Descent(const Descent&) = delete;
  Descent& operator=(const Descent&) = delete;
  ~Descent() { depth_ = outer_; }

 private:
  int& depth_;
  int outer_;
};

/// Positions and expressions.
class ExpressionBuilder {
 protected:
  explicit ExpressionBuilder(const Lexemes& lexemes) : lexemes_(lexemes) {}

  const Lexeme& lexeme(std::size_t index) const { return lexemes_[index]; }
  const Lexeme& lexeme(const antlr4::Token* token) const { return lexemes_[token->getTokenIndex()]; }
  const Lexeme& lexeme(antlr4::tree::ParseTree* terminal) const {
    return lexeme(static_cast<Terminal*>(terminal)->getSymbol());
  }
  Span span_of(const Rule* rule) const { return join(lexeme(rule->start).span, lexeme(rule->stop).span); }
  Descent descend(std::size_t levels, const Rule* rule) { return {depth_, levels, span_of(rule)}; }

  /// Takes any rule from `expression` down to `primary`, and gives null for null.
  ExprPtr expression(antlr4::tree::ParseTree* tree) {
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

  void append_expressions(P::ExpressionsContext* list, std::vector<ExprPtr>& result) {
    if (list == nullptr) return;
    for (std::size_t i = 0; i < list->children.size(); i += 2)
      result.push_back(expression(list->children[i]));
  }

 private:
  ExprPtr conditional(Rule* rule) {
    const Descent descent = descend(1, rule);
    const auto& parts = rule->children;
    return make_expr(span_of(rule),
                     ast::Conditional{expression(parts[0]), expression(parts[2]), expression(parts[4])});
  }

  ExprPtr prefix(Rule* rule) {
    const Descent descent = descend(1, rule);
    return make_expr(span_of(rule),
                     ast::Unary{unary_op(lexeme(rule->start).text), expression(rule->children[1])});
  }

  /// Operands with a binary operator between each two, grouped from the left.
  ExprPtr chain(Rule* rule) {
    const auto& parts = rule->children;
    const Descent descent = descend(parts.size() / 2, rule);
    ExprPtr result = expression(parts[0]);
    for (std::size_t i = 1; i < parts.size(); i += 2) {
      const Span span = join(span_of(rule), span_of(static_cast<Rule*>(parts[i + 1])));
      const Lexeme& op = lexeme(parts[i]);
      if (op.text != "\\") {
        result =
            make_expr(span, ast::Binary{binary_op(op.text), std::move(result), expression(parts[i + 1])});
        continue;
      }
      ast::Call division{.name = "mdivide_left", .name_span = op.span, .is_implicit = true};
      division.arguments.push_back(std::move(result));
      division.arguments.push_back(expression(parts[i + 1]));
      result = make_expr(span, std::move(division));
    }
    return result;
  }

  ExprPtr postfix(Rule* rule) {
    const auto& parts = rule->children;
    const Descent descent = descend(parts.size() - 1, rule);
    ExprPtr result = expression(parts[0]);
    for (std::size_t i = 1; i < parts.size(); ++i) {
      auto* brackets = dynamic_cast<P::SubscriptsContext*>(parts[i]);
      if (brackets == nullptr) {
        result = make_expr(join(span_of(rule), lexeme(parts[i]).span),
                           ast::Unary{ast::UnaryOp::Transpose, std::move(result)});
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

  ExprPtr primary(P::PrimaryContext* rule) {
    const Lexeme& first = lexeme(rule->start);
    if (first.kind == Lexeme::Kind::Number) return read_number(first);
    if (rule->children.size() == 1) return make_expr(first.span, ast::Name{std::string(first.text)});
    if (first.text == "(") return expression(rule->children[1]);

    const Descent descent = descend(1, rule);
    if (first.kind != Lexeme::Kind::Name) {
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

  const Lexemes& lexemes_;
  int depth_ = 0;
};

/// Types, declarations and other statements.
class StatementBuilder : public ExpressionBuilder {
 protected:
  using ExpressionBuilder::ExpressionBuilder;

  /// The variables declared directly in the block get `origin`.
  ast::Block block(P::BlockContext* rule, ast::Origin origin = ast::Origin::Local) {
    ast::Block result;
    for (P::StatementContext* item : rule->statement()) append_statement(item, origin, result);
    return result;
  }

  std::unique_ptr<ast::Symbol> symbol(Terminal* name, ast::Type type, ast::Origin origin) const {
    return std::make_unique<ast::Symbol>(
        ast::Symbol{std::string(lexeme(name).text), lexeme(name).span, type, origin});
  }

  /// A type in a function's signature.
  ast::Type unsized_type(P::TypeContext* rule) const {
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
    return type_of(rule);
  }

  /// The result of an `extern` function, whose sizes go to `foreign`.
  ast::Type sized_result(P::TypeContext* rule, std::string_view name, ast::Foreign& foreign) {
    if (is_one_of(lexeme(rule->base).text, "void int")) {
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

 private:
  ast::Type type_of(P::TypeContext* rule) const {
    const std::string_view word = lexeme(rule->base).text;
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
    return {base, rule->arraySizes == nullptr ? 0 : static_cast<int>(rule->arraySizes->size().size())};
  }

  ast::Constraint constraint_of(P::TypeContext* rule) const {
    return constraint_named(lexeme(rule->base).text);
  }

  /// For `real y[n]`, and for `real[n] y`, whose `sizes` are the type's own.
  [[noreturn]] void fail_on_old_array(P::TypeContext* type, P::SizesContext* sizes,
                                      std::string_view name) const {
    Span element = join(lexeme(type->base).span, span_of(type));
    if (sizes == type->baseSizes) element.end = lexeme(sizes->start->getTokenIndex() - 1).span.end;
    fail_at(span_of(sizes),
            fmt::format("an array's brackets come before its type; write `array{} {}{}{}`",
                        text_of(span_of(sizes)), text_of(element), name.empty() ? "" : " ", name));
  }

  void read_sizes(P::TypeContext* rule, std::string_view name, ast::Declaration& shape) {
    const std::size_t given = rule->baseSizes == nullptr ? 0 : rule->baseSizes->size().size();
    const ast::Constraint constraint = constraint_of(rule);
    const bool is_square =
        is_of_matrices(constraint) && (constraint != ast::Constraint::CholeskyCovariance || given < 2);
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

  void read_bounds(P::TypeContext* rule, ast::Declaration& shape) {
    for (P::BoundContext* bound : rule->bound()) {
      const Lexeme& word = lexeme(bound->start);
      constexpr std::string_view words = "lower upper offset multiplier";
      if (!is_one_of(word.text, words)) {
        fail_at(word.span, "expected `lower`, `upper`, `offset` or `multiplier`" +
                               did_you_mean(word.text, words_of(words)));
      }
      if (constraint_of(rule) != ast::Constraint::None) {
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
      if (type_of(rule).base == ast::Base::Int)
        fail_at(word.span, "an `int` has no `offset` or `multiplier`");
    }
  }

  void append_declarations(P::DeclarationContext* rule, ast::Origin origin, ast::Block& result) {
    P::TypeContext* type = rule->type();
    ast::Declaration shape;
    read_sizes(type, lexeme(rule->declarator(0)->start).text, shape);
    read_bounds(type, shape);
    for (P::DeclaratorContext* item : rule->declarator()) {
      if (item->sizes() != nullptr) fail_on_old_array(type, item->sizes(), lexeme(item->start).text);
      result.statements.push_back(make_stmt(
          span_of(rule), ast::Declaration{symbol(item->NAME(), type_of(type), origin), shape.sizes,
                                          constraint_of(type), shape.lower, shape.upper,
                                          expression(item->expression()), shape.offset, shape.multiplier}));
    }
  }

  void append_statement(P::StatementContext* statement, ast::Origin origin, ast::Block& result) {
    auto* rule = dynamic_cast<Rule*>(statement->children[0]);
    if (rule == nullptr) return;  // a lone `;`
    const Descent descent = descend(1, rule);
    if (rule->getRuleIndex() == P::RuleDeclaration) {
      append_declarations(static_cast<P::DeclarationContext*>(rule), origin, result);
    } else {
      result.statements.push_back(other_statement(rule));
    }
  }

  /// The body of an `if` or a loop. A lone declaration gets a block to be local to.
  StmtPtr body(P::StatementContext* rule) {
    if (rule == nullptr) return nullptr;
    ast::Block result;
    append_statement(rule, ast::Origin::Local, result);
    if (result.statements.size() == 1 && rule->declaration() == nullptr)
      return std::move(result.statements[0]);
    return make_stmt(span_of(rule), std::move(result));
  }

  StmtPtr other_statement(Rule* rule) {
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

  StmtPtr for_statement(P::ForStatementContext* rule) {
    auto variable = symbol(rule->NAME(), {ast::Base::Int}, ast::Origin::LoopVariable);
    if (rule->last == nullptr) {
      return make_stmt(span_of(rule),
                       ast::ForEach{std::move(variable), expression(rule->first), body(rule->statement())});
    }
    return make_stmt(span_of(rule), ast::ForRange{std::move(variable), expression(rule->first),
                                                  expression(rule->last), body(rule->statement())});
  }

  StmtPtr message(P::MessageContext* rule) {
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

  StmtPtr expression_statement(P::ExpressionStatementContext* rule) {
    const Span span = span_of(rule);
    ExprPtr left = expression(rule->left);
    if (rule->op != nullptr) {
      const std::string_view op = lexeme(rule->op).text;
      return make_stmt(
          span,
          ast::Assignment{std::move(left),
                          op == "=" ? std::nullopt : std::optional(binary_op(op.substr(0, op.size() - 1))),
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
};

/// Functions, factors and the order of the blocks.
class ProgramBuilder : public StatementBuilder {
 public:
  explicit ProgramBuilder(const Lexemes& lexemes) : StatementBuilder(lexemes) {}

  std::unique_ptr<ast::Program> program(P::ProgramContext& tree) {
    auto result = std::make_unique<ast::Program>();
    for (auto* child : tree.children) {
      if (auto* functions = dynamic_cast<P::FunctionsBlockContext*>(child)) {
        enter_block(0, functions);
        for (P::FunctionContext* item : functions->function()) result->functions.push_back(function(item));
      } else if (auto* variables = dynamic_cast<P::VariablesBlockContext*>(child)) {
        using ast::Origin;
        const std::array blocks = {&result->data, &result->transformed_data, &result->parameters,
                                   &result->transformed_parameters};
        constexpr std::array origins = {Origin::Data, Origin::TransformedData, Origin::Parameter,
                                        Origin::TransformedParameter};
        const int index =
            (variables->PARAMETERS() != nullptr ? 2 : 0) + (variables->TRANSFORMED() != nullptr ? 1 : 0);
        enter_block(index + (index < 2 ? 1 : 2), variables);
        *blocks.at(index) = block(variables->block(), origins.at(index));
      } else if (auto* foreign = dynamic_cast<P::ExternDeclarationContext*>(child)) {
        if (last_block_ != externs_index) enter_block(externs_index, foreign);
        result->externs.push_back(extern_function(foreign));
      } else if (auto* item = dynamic_cast<P::FactorContext*>(child)) {
        if (lexeme(item->kind).text == "generated") {
          verify_plain_heading(item, generated_index);
          enter_block(generated_index, item);
          result->generated_quantities = block(item->block(), ast::Origin::GeneratedQuantity);
          continue;
        }
        if (last_block_ != factors_index) enter_block(factors_index, item);
        result->factors.push_back(factor(item));
      }
    }
    return result;
  }

  std::unique_ptr<ast::Function> library_function(P::LibraryEntryContext& tree) {
    auto result = function(tree.function());
    annotate_function(*result, annotations(tree.annotation()));
    return result;
  }

 private:
  static constexpr std::array block_names = {"`functions`",
                                             "`data`",
                                             "`transformed data`",
                                             "`extern` declarations",
                                             "`parameters`",
                                             "`transformed parameters`",
                                             "the `model`, `prior`, `likelihood` and `surrogate` blocks",
                                             "`generated quantities`"};
  static constexpr int externs_index = 3;
  static constexpr int factors_index = 6;
  static constexpr int generated_index = 7;

  void verify_plain_heading(P::FactorContext* rule, int index) const {
    const bool is_model = index == factors_index;
    const Lexeme& next = lexeme(rule->start->getTokenIndex() + (is_model ? 1 : 2));
    if (next.text == "{") return;
    fail_at(next.span, is_model ? "`model` takes no name or annotations; a `prior` or a `likelihood` does"
                                : "expected `{` after `generated quantities`");
  }

  void enter_block(int index, const Rule* rule) {
    const Span span = lexeme(rule->start).span;
    if (index == last_block_)
      fail_at(span, fmt::format("a model has only one {} block", block_names.at(index)));
    if (index < last_block_) {
      fail_at(span,
              fmt::format("{} must come before {}", block_names.at(index), block_names.at(last_block_)));
    }
    last_block_ = index;
  }

  std::vector<Annotation> annotations(const std::vector<P::AnnotationContext*>& rules) {
    std::vector<Annotation> result;
    for (P::AnnotationContext* rule : rules) {
      Annotation annotation{std::string(lexeme(rule->NAME()).text), span_of(rule)};
      for (P::AnnotationArgumentContext* argument : rule->annotationArgument()) {
        annotation.arguments.push_back({expression(argument->value), expression(argument->share)});
      }
      result.push_back(std::move(annotation));
    }
    return result;
  }

  void read_parameters(const std::vector<P::ParameterContext*>& rules, ast::Function& function) const {
    for (P::ParameterContext* rule : rules) {
      function.parameters.push_back(symbol(rule->NAME(), unsized_type(rule->type()), ast::Origin::Argument));
      function.parameters.back()->is_data_argument = rule->DATA() != nullptr;
    }
  }

  std::unique_ptr<ast::Function> extern_function(P::ExternDeclarationContext* rule) {
    auto result = std::make_unique<ast::Function>();
    result->name = lexeme(rule->NAME()).text;
    result->span = lexeme(rule->NAME()).span;
    result->foreign = std::make_unique<ast::Foreign>();
    result->result = sized_result(rule->type(), result->name, *result->foreign);
    read_parameters(rule->parameter(), *result);
    annotate_extern(*result->foreign, annotations(rule->annotation()));
    return result;
  }

  std::unique_ptr<ast::Function> function(P::FunctionContext* rule) {
    auto result = std::make_unique<ast::Function>();
    result->name = lexeme(rule->NAME()).text;
    result->span = lexeme(rule->NAME()).span;
    result->result = unsized_type(rule->type());
    read_parameters(rule->parameter(), *result);
    if (rule->block() != nullptr) result->body = make_stmt(span_of(rule->block()), block(rule->block()));
    return result;
  }

  ast::Factor factor(P::FactorContext* rule) {
    ast::Factor result;
    const std::string_view word = lexeme(rule->kind).text;
    result.kind = word == "prior"        ? ast::FactorKind::Prior
                  : word == "likelihood" ? ast::FactorKind::Likelihood
                  : word == "model"      ? ast::FactorKind::Model
                                         : ast::FactorKind::Surrogate;
    result.span = lexeme(rule->kind).span;
    if (result.kind == ast::FactorKind::Model) {
      verify_plain_heading(rule, factors_index);
      if (std::exchange(has_model_, true)) fail_at(result.span, "a model has only one `model` block");
    }
    if (rule->name != nullptr) {
      result.name = lexeme(rule->name).text;
      result.span = join(result.span, lexeme(rule->name).span);
    }
    if (rule->other != nullptr) {
      result.stands_for = lexeme(rule->other).text;
      result.stands_for_span = lexeme(rule->other).span;
      if (result.kind != ast::FactorKind::Surrogate)
        fail_at(result.stands_for_span,
                fmt::format("only a `surrogate` stands for another factor, and this is a `{}`", word));
    } else if (result.kind == ast::FactorKind::Surrogate) {
      fail_at(result.span,
              "a surrogate names the factor that it approximates, as in `surrogate for likelihood`");
    }
    annotate_factor(result, annotations(rule->annotation()));
    result.body = block(rule->block());
    return result;
  }

  /// An index into `block_names`.
  int last_block_ = -1;
  bool has_model_ = false;
};

}  // namespace

std::unique_ptr<ast::Program> build_program(P::ProgramContext& tree, const Lexemes& lexemes) {
  return ProgramBuilder(lexemes).program(tree);
}

std::unique_ptr<ast::Function> build_library_function(P::LibraryEntryContext& tree, const Lexemes& lexemes) {
  return ProgramBuilder(lexemes).library_function(tree);
}

}  // namespace dampc
