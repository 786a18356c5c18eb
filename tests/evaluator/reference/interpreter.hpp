// Walks expressions and statements in the order written, with nothing clever.
#pragma once

#include <set>
#include <unordered_map>

#include "evaluator/reference/value.hpp"

namespace dampc::reference {

using Variables = std::unordered_map<const ast::Symbol*, Value>;

/// What running some statements has added up to.
struct Tally {
  double target = 0;
  /// The sum of the absolute values that went into `target`, which bounds its rounding error.
  double magnitude = 0;
  /// The innermost running statement of the user's, and so the place of a Stop.
  Span place;
  double jacobian = 0;
  /// For `_rng` functions.
  const Uniforms* uniforms = nullptr;
  /// Whether infinite constants are dropped here.
  bool drops_constants = uniforms == nullptr;
};

/// Runs one block, or one call of a function. All its methods throw Stop.
class Interpreter {
 public:
  Interpreter(Variables& variables, Tally& tally) : variables_(variables), tally_(tally) {}

  Value evaluate(const ast::Expr& expr);
  Dims dims_of(const ast::Declaration& declaration);
  void run(const ast::Stmt& stmt) { perform(stmt); }
  void run(const ast::Block& block) { execute(block); }

 private:
  enum class Flow { Next, Break, Continue, Return };

  /// A variable in place, since copying one for each index would be quadratic; anything else in `spare`.
  const Value& borrow(const ast::Expr& expr, Value& spare);
  std::vector<Pick> picks_of(const ast::Index& index, const Dims& dims);
  void assign(const ast::Expr& target, const Value& value);
  Value broadcast(const ast::Call& call, std::vector<Value> arguments);
  Value invoke(const ast::Call& call, std::vector<Value> arguments);
  /// Whether it reads only data and ints, and variables that were given such values.
  bool is_constant(const ast::Expr& expr) const;
  /// Runs what it can of a function without the arguments that are missing.
  void check_without(const ast::Function& function, const std::vector<std::optional<Value>>& arguments);
  bool can_evaluate(const ast::Expr& expr) const;

  static Value compute(const ast::IntLiteral& literal);
  static Value compute(const ast::RealLiteral& literal);
  Value compute(const ast::Name& name);
  Value compute(const ast::Unary& unary);
  Value compute(const ast::Binary& binary);
  Value compute(const ast::Conditional& conditional);
  Value compute(const ast::Index& index);
  Value compute(const ast::ContainerLiteral& literal);
  Value compute(const ast::TupleLiteral& literal);
  Value compute(const ast::Member& member);
  Value compute(const ast::Call& call);

  Flow perform(const ast::Stmt& stmt);
  Flow execute(const ast::Declaration& declaration);
  Flow execute(const ast::Assignment& assignment);
  Flow execute(const ast::TargetIncrement& increment);
  Flow execute(const ast::Block& block);
  Flow execute(const ast::If& branch);
  Flow execute(const ast::ForRange& loop);
  Flow execute(const ast::ForEach& loop);
  Flow execute(const ast::While& loop);
  static Flow execute(const ast::Break& jump);
  static Flow execute(const ast::Continue& jump);
  Flow execute(const ast::Return& exit);
  Flow execute(const ast::CallStatement& statement);
  Flow execute(const ast::Message& message);

  Variables& variables_;
  Tally& tally_;
  std::set<const ast::Symbol*> constants_;
  Value returned_;
};

}  // namespace dampc::reference
