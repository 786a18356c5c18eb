#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "syntax/ast.hpp"
#include "syntax/lexeme.hpp"
// ANTLR's headers come last, because they undefine EOF.
#include "DamParser.h"

namespace dampc {

/// Counts levels of the tree for as long as the object lives.
class Descent {
 public:
  /// Throws Error if the tree has become too deep.
  Descent(int& depth, std::size_t levels, Span span);
  Descent(const Descent&) = delete;
  Descent& operator=(const Descent&) = delete;
  ~Descent() { depth_ = outer_; }

 private:
  int& depth_;
  int outer_;
};

/// The part of build_ast.hpp that knows positions and expressions.
class ExpressionBuilder {
 protected:
  using P = dampc_grammar::DamParser;
  using Rule = antlr4::ParserRuleContext;
  using Terminal = antlr4::tree::TerminalNode;

  template <typename Node>
  static ast::ExprPtr make_expr(Span span, Node node) {
    return std::make_unique<ast::Expr>(ast::Expr{span, std::move(node)});
  }

  template <typename Node>
  static ast::StmtPtr make_stmt(Span span, Node node) {
    return std::make_unique<ast::Stmt>(ast::Stmt{span, std::move(node)});
  }

  explicit ExpressionBuilder(const Lexemes& lexemes) : lexemes_(lexemes) {}

  const Lexeme& lexeme(std::size_t index) const { return lexemes_[index]; }
  const Lexeme& lexeme(const antlr4::Token* token) const { return lexemes_[token->getTokenIndex()]; }
  const Lexeme& lexeme(antlr4::tree::ParseTree* terminal) const;
  Span span_of(const Rule* rule) const { return join(lexeme(rule->start).span, lexeme(rule->stop).span); }
  Descent descend(std::size_t levels, const Rule* rule) { return {depth_, levels, span_of(rule)}; }

  /// Takes any rule from `expression` down to `primary`, and gives null for null.
  ast::ExprPtr expression(antlr4::tree::ParseTree* tree);
  void append_expressions(P::ExpressionsContext* list, std::vector<ast::ExprPtr>& result);

 private:
  ast::ExprPtr conditional(Rule* rule);
  ast::ExprPtr prefix(Rule* rule);
  /// Builds operands with a binary operator between each two, grouped from the left.
  ast::ExprPtr chain(Rule* rule);
  ast::ExprPtr postfix(Rule* rule);
  ast::ExprPtr primary(P::PrimaryContext* rule);

  const Lexemes& lexemes_;
  int depth_ = 0;
};

}  // namespace dampc
