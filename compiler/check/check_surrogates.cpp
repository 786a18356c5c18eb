#include "check/check_surrogates.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using namespace ast;
using Symbols = std::set<const Symbol*>;

void link(std::vector<Factor>& factors, std::size_t index) {
  const Factor& surrogate = factors[index];
  const auto other = std::ranges::find(factors, surrogate.stands_for, &Factor::name);
  if (other == factors.end()) {
    std::vector<std::string_view> names;
    for (const Factor& factor : factors) {
      if (&factor != &surrogate) names.emplace_back(factor.name);
    }
    fail_at(surrogate.stands_for_span, fmt::format("no factor is called `{}`{}", surrogate.stands_for,
                                                   did_you_mean(surrogate.stands_for, names)));
  }
  if (other->surrogate) {
    const Factor& first = factors[*other->surrogate];
    fail_at(surrogate.stands_for_span,
            fmt::format("`{}` already has a surrogate, on line {}; for a ladder, let this one stand for `{}`",
                        other->name, position_of(first.span).line, first.name));
  }
  other->surrogate = index;
}

/// `ladder` runs from a prior or a likelihood down to its cheapest surrogate.
void verify_tiers(const std::vector<const Factor*>& ladder) {
  // The lowest tier in which the surrogate below can end.
  int below = 0;
  for (std::size_t rung = ladder.size(); rung-- > 0;) {
    const Factor& factor = *ladder[rung];
    const int most = factor.tiers.empty() ? highest_tier : factor.tiers.back().tier;
    if (most <= below) {
      const Factor& surrogate = *ladder[rung + 1];
      fail_at(
          surrogate.span,
          fmt::format("a surrogate needs a lower tier than what it stands for, but `{}` has tier {}{} and "
                      "`{}` has tier {}{}",
                      surrogate.name, below, surrogate.tiers.empty() ? " at least" : "", factor.name, most,
                      factor.tiers.empty() ? " at most" : ""));
    }
    below = factor.tiers.empty() ? below + 1 : most;
  }
}

void add_reads(const Stmt& stmt, Symbols& symbols) {
  walk_expressions(stmt, [&](const Expr& expr) {
    if (const auto* name = std::get_if<Name>(&expr.node)) symbols.insert(name->symbol);
    return true;
  });
}

/// Returns the first transformed parameter in `symbols` that the statement declares or assigns, or null.
const Symbol* find_written(const Stmt& stmt, const Symbols& symbols) {
  const Symbol* found = nullptr;
  for_each_write(stmt, [&](const Symbol* written, const Expr* /*value*/) {
    if (found == nullptr && symbols.contains(written) && written->origin == Origin::TransformedParameter)
      found = written;
  });
  return found;
}

/// Returns what the surrogates read, or else the other factors, directly or through transformed parameters.
Symbols needed_by(const Program& program, bool surrogates) {
  Symbols symbols;
  for (const Factor& factor : program.factors) {
    if ((factor.kind == FactorKind::Surrogate) != surrogates) continue;
    for (const StmtPtr& stmt : factor.body.statements) add_reads(*stmt, symbols);
  }
  const std::vector<StmtPtr>& statements = program.transformed_parameters.statements;
  for (std::size_t k = statements.size(); k-- > 0;) {
    if (find_written(*statements[k], symbols) != nullptr) add_reads(*statements[k], symbols);
  }
  return symbols;
}

/// Returns whether the statement has a constraint, a `reject`, a solve or a foreign call, or calls a function
/// of the user's that has one.
bool can_fail(const Stmt& stmt, std::set<const Function*>& seen) {
  bool can = false;
  walk(stmt, [&](const Stmt& inner) {
    if (const auto* declaration = std::get_if<Declaration>(&inner.node))
      can = can || declaration->lower || declaration->upper || declaration->constraint != Constraint::None;
    if (const auto* message = std::get_if<Message>(&inner.node))
      can = can || message->kind != MessageKind::Print;
    return !can;
  });
  walk_expressions(stmt, [&](const Expr& expr) {
    const auto* call = std::get_if<Call>(&expr.node);
    const Function* function = call != nullptr ? call->function : nullptr;
    if (function != nullptr && !function->span.source->is_library) {
      can = can || call->solver != Solver::None || function->foreign ||
            (seen.insert(function).second && can_fail(*function->body, seen));
    }
    return !can;
  });
  return can;
}

}  // namespace

void link_surrogates(std::vector<Factor>& factors) {
  for (std::size_t index = 0; index < factors.size(); ++index) {
    if (factors[index].kind == FactorKind::Surrogate) link(factors, index);
  }
  std::set<const Factor*> reached;
  for (const Factor& factor : factors) {
    if (factor.kind == FactorKind::Surrogate) continue;
    std::vector<const Factor*> ladder = {&factor};
    while (const auto next = ladder.back()->surrogate) ladder.push_back(&factors[*next]);
    verify_tiers(ladder);
    reached.insert(ladder.begin(), ladder.end());
  }
  for (const Factor& factor : factors) {
    if (reached.contains(&factor)) continue;
    fail_at(factor.stands_for_span,
            fmt::format("`{}` would stand for itself; a ladder of surrogates must lead to a `prior` or a "
                        "`likelihood`",
                        factor.name));
  }
}

void warn_of_stray_solves(const Program& program, std::vector<std::string>& warnings) {
  Symbols strays = needed_by(program, true);
  for (const Symbol* symbol : needed_by(program, false)) strays.erase(symbol);
  for (const StmtPtr& stmt : program.transformed_parameters.statements) {
    const Symbol* stray = find_written(*stmt, strays);
    std::set<const Function*> seen;
    if (stray == nullptr || !can_fail(*stmt, seen)) continue;
    strays.erase(stray);
    warnings.push_back(message_at(
        stray->span,
        fmt::format("only a surrogate reads `{}`, but as a transformed parameter it rejects the point "
                    "wherever it fails; compute it inside the surrogate",
                    stray->name)));
  }
}

}  // namespace dampc
