#include "check/divide_model.hpp"

#include <algorithm>
#include <set>

#include "check/function_names.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using namespace ast;
using Symbols = std::set<const Symbol*>;

/// Names have been resolved, so bare braces no longer mean anything.
void flatten(Block& block, std::vector<StmtPtr>& statements) {
  for (StmtPtr& stmt : block.statements) {
    if (auto* inner = std::get_if<Block>(&stmt->node)) {
      flatten(*inner, statements);
    } else {
      statements.push_back(std::move(stmt));
    }
  }
}

/// Returns whether the call is a distribution function that only normalises a density: it reads no unknown,
/// or `whole` has a density of its family, which then speaks for both.
bool is_normaliser(const Expr& call, const Expr& whole) {
  const std::string& name = std::get<Call>(call.node).name;
  if (is_density(name)) return false;
  bool is_constant = true;
  walk(call, [&](const Expr& part) {
    const Symbol* symbol = symbol_of(part);
    is_constant = is_constant && (symbol == nullptr || is_data(*symbol) || symbol->type.base == Base::Int);
    return !asks_only_for_sizes(part);
  });
  bool has_density = false;
  walk(whole, [&](const Expr& part) {
    const auto* other = std::get_if<Call>(&part.node);
    has_density =
        has_density || (other != nullptr && is_density(other->name) && stem_of(other->name) == stem_of(name));
    return !is_constant && !has_density;
  });
  return is_constant || has_density;
}

/// Knows the variables that have been computed from observations, such as residuals.
class Observations {
 public:
  void follow(const Stmt& stmt) {
    for_each_write(stmt, [&](const Symbol* variable, const Expr* value) {
      if (value != nullptr && are_in(*value)) observed_.insert(variable);
    });
  }

  bool are_outcome_of(const Stmt& stmt) const {
    bool found = false;
    walk(stmt, [&](const Stmt& inner) {
      if (const auto* increment = std::get_if<TargetIncrement>(&inner.node))
        found = found || are_in(*increment->value);
      if (const auto* choice = std::get_if<If>(&inner.node)) found = found || are_in(*choice->condition);
      return !found;
    });
    walk_expressions(stmt, [&](const Expr& expr) {
      const auto* call = std::get_if<Call>(&expr.node);
      found = found || (call != nullptr && call->name.ends_with("_lp") && are_in(expr));
      return !found;
    });
    return found;
  }

 private:
  /// Outside a density's outcome, a single number of the data is more likely a size or a setting. The
  /// target so far may hold observations.
  bool are_in(const Expr& expr) const {
    bool found = false;
    walk(expr, [&](const Expr& part) {
      const auto* call = std::get_if<Call>(&part.node);
      if (call != nullptr && takes_bar(call->name) && !call->arguments.empty()) {
        found = found || (!is_normaliser(part, expr) && is_observed_outcome(*call->arguments[0]));
        return false;
      }
      if (const Symbol* symbol = symbol_of(part)) {
        found = found || observed_.contains(symbol) ||
                (is_data(*symbol) && (symbol->type.rank() > 0 || symbol->type.base == Base::Tuple));
      }
      found = found || reads_target(part);
      return !asks_only_for_sizes(part);
    });
    return found;
  }

  /// An observed outcome reads data other than as an index, or reads no variable, as in `1 ~ bernoulli(p)`.
  bool is_observed_outcome(const Expr& outcome) const {
    bool has_variable = false;
    bool found = false;
    const std::function<bool(const Expr&)> visit = [&](const Expr& part) {
      if (const auto* index = std::get_if<Index>(&part.node)) {
        walk(*index->base, visit);
        return false;
      }
      if (const Symbol* symbol = symbol_of(part)) {
        has_variable = true;
        found = found || is_data(*symbol) || observed_.contains(symbol);
      }
      return !asks_only_for_sizes(part);
    };
    walk(outcome, visit);
    return found || !has_variable;
  }

  Symbols observed_;
};

/// Returns whether each statement belongs to the prior. A statement that adds nothing to the target belongs
/// if the prior needs what it writes, or if it writes nothing and so may be a guard. Any other is left for
/// the later test of the likelihood.
std::vector<bool> find_prior(const Program& program, const std::vector<StmtPtr>& statements) {
  Observations observations;
  for (const StmtPtr& stmt : program.transformed_parameters.statements) observations.follow(*stmt);
  std::vector<bool> adds;
  std::vector<bool> is_prior;
  for (const StmtPtr& stmt : statements) {
    observations.follow(*stmt);
    adds.push_back(adds_to_target(*stmt));
    is_prior.push_back(adds.back() && !observations.are_outcome_of(*stmt));
  }
  if (is_prior == adds) return std::vector<bool>(statements.size(), true);

  Symbols needed;
  bool precedes_prior = false;
  for (std::size_t k = statements.size(); k-- > 0;) {
    if (!adds[k] && precedes_prior) {
      Symbols written;
      for_each_write(*statements[k], [&](const Symbol* variable, const Expr*) { written.insert(variable); });
      is_prior[k] = written.empty() || std::ranges::any_of(written, [&](const Symbol* symbol) {
                      return needed.contains(symbol);
                    });
    }
    if (!is_prior[k]) continue;
    precedes_prior = true;
    walk_expressions(*statements[k], [&](const Expr& expr) {
      needed.insert(symbol_of(expr));
      return true;
    });
  }
  return is_prior;
}

}  // namespace

void divide_model(Program& program) {
  std::vector<Factor>& factors = program.factors;
  const auto model = std::ranges::find(factors, FactorKind::Model, &Factor::kind);
  if (model == factors.end()) return;
  const Span span = model->span;
  std::vector<StmtPtr> statements;
  flatten(model->body, statements);
  const std::vector<bool> is_prior = find_prior(program, statements);

  const auto first = static_cast<std::size_t>(model - factors.begin());
  const bool has_prior = std::ranges::count(is_prior, true) > 0;
  auto place = factors.erase(model);
  const auto insert = [&](FactorKind kind) {
    place = factors.insert(place, Factor{.kind = kind, .span = span, .home = FactorHome::ModelBlock});
  };
  if (std::ranges::count(is_prior, false) > 0) insert(FactorKind::Likelihood);
  if (has_prior) insert(FactorKind::Prior);
  for (std::size_t k = 0; k < statements.size(); ++k) {
    const std::size_t factor = has_prior && !is_prior[k] ? first + 1 : first;
    program.model_statements.push_back({statements[k].get(), factor});
    factors[factor].body.statements.push_back(std::move(statements[k]));
  }
}

}  // namespace dampc
