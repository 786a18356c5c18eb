#pragma once

#include <memory>
#include <string_view>

#include "syntax/expression_builder.hpp"

namespace dampc {

/// The part of build_ast.hpp that knows types, declarations and other statements.
class StatementBuilder : public ExpressionBuilder {
 protected:
  using ExpressionBuilder::ExpressionBuilder;

  /// The variables declared directly in the block get `origin`.
  ast::Block block(P::BlockContext* rule, ast::Origin origin = ast::Origin::Local);
  std::unique_ptr<ast::Symbol> symbol(Terminal* name, ast::Type type, ast::Origin origin) const;
  /// Builds a type in a function's signature.
  ast::Type unsized_type(P::TypeContext* rule) const;
  /// Builds the result type of an `extern` function, whose sizes go to `foreign`.
  ast::Type sized_result(P::TypeContext* rule, std::string_view name, ast::Foreign& foreign);

 private:
  ast::Type type_of(P::TypeContext* rule) const;
  ast::Constraint constraint_of(P::TypeContext* rule) const;
  /// Throws for `real y[n]`, and for `real[n] y`, whose `sizes` are the type's own.
  [[noreturn]] void fail_on_old_array(P::TypeContext* type, P::SizesContext* sizes,
                                      std::string_view name) const;
  void read_sizes(P::TypeContext* rule, std::string_view name, ast::Declaration& shape);
  void read_bounds(P::TypeContext* rule, ast::Declaration& shape);
  /// Appends the sizes, bounds and constraint of each leaf of a type that lies inside arrays of the `outer`
  /// sizes.
  void read_shapes(P::TypeContext* rule, std::string_view name,
                   const std::vector<std::shared_ptr<ast::Expr>>& outer,
                   std::vector<ast::Declaration>& shapes);
  void append_leaves(const std::shared_ptr<ast::Symbol>& whole, const std::vector<ast::Declaration>& shapes,
                     Span span, ast::Block& result);
  void append_declarations(P::DeclarationContext* rule, ast::Origin origin, ast::Block& result);
  void append_statement(P::StatementContext* statement, ast::Origin origin, ast::Block& result);
  /// Builds the body of an `if` or a loop. A lone declaration gets a block to be local to.
  ast::StmtPtr body(P::StatementContext* rule);
  ast::StmtPtr other_statement(Rule* rule);
  ast::StmtPtr for_statement(P::ForStatementContext* rule);
  ast::StmtPtr message(P::MessageContext* rule);
  ast::StmtPtr expression_statement(P::ExpressionStatementContext* rule);

  std::size_t leaf_count_ = 0;
};

}  // namespace dampc
