#include <fmt/core.h>

#include <array>
#include <utility>

#include "syntax/annotations.hpp"
#include "syntax/fail.hpp"
// ANTLR's headers come last, because they undefine EOF.
#include "syntax/build_ast.hpp"
#include "syntax/statement_builder.hpp"

namespace dampc {
namespace {

/// Builds functions and factors, and checks the order of the blocks.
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

  void name_function(Terminal* name, ast::Function& function) const {
    function.name = lexeme(name).text;
    function.span = lexeme(name).span;
    if (function.name == "target")
      fail_at(function.span, "`target` is a reserved word, so it cannot be a name");
  }

  void read_parameters(const std::vector<P::ParameterContext*>& rules, ast::Function& function) const {
    for (P::ParameterContext* rule : rules) {
      function.parameters.push_back(symbol(rule->NAME(), unsized_type(rule->type()), ast::Origin::Argument));
      function.parameters.back()->is_data_argument = rule->DATA() != nullptr;
    }
  }

  std::unique_ptr<ast::Function> extern_function(P::ExternDeclarationContext* rule) {
    auto result = std::make_unique<ast::Function>();
    name_function(rule->NAME(), *result);
    result->foreign = std::make_unique<ast::Foreign>();
    result->result = sized_result(rule->type(), result->name, *result->foreign);
    read_parameters(rule->parameter(), *result);
    for (const auto& parameter : result->parameters) {
      if (parameter->type.is_compound())
        fail_at(parameter->span, "an `extern` function takes no tuples or complex numbers; pass their parts");
    }
    annotate_extern(*result->foreign, annotations(rule->annotation()));
    return result;
  }

  std::unique_ptr<ast::Function> function(P::FunctionContext* rule) {
    auto result = std::make_unique<ast::Function>();
    name_function(rule->NAME(), *result);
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

std::unique_ptr<ast::Program> build_program(dampc_grammar::DamParser::ProgramContext& tree,
                                            const Lexemes& lexemes) {
  return ProgramBuilder(lexemes).program(tree);
}

std::unique_ptr<ast::Function> build_library_function(dampc_grammar::DamParser::LibraryEntryContext& tree,
                                                      const Lexemes& lexemes) {
  return ProgramBuilder(lexemes).library_function(tree);
}

}  // namespace dampc
