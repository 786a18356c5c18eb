#include "check/verify_divisible.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "syntax/compound.hpp"
#include "syntax/fail.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using namespace ast;

/// Returns whether an index of the target is the loop's counter, so that each iteration has its own part.
bool is_own_part(const Expr& target, const Symbol* counter) {
  if (const auto* member = std::get_if<Member>(&target.node)) return is_own_part(*member->tuple, counter);
  const auto* index = std::get_if<Index>(&target.node);
  if (index == nullptr || counter == nullptr) return false;
  return is_own_part(*index->base, counter) ||
         std::ranges::any_of(index->subscripts, [&](const Subscript& subscript) {
           return !subscript.is_range && symbol_of(*subscript.first) == counter;
         });
}

/// Returns whether the assignment reads its variable, other than the part that is this iteration's own.
bool reads_itself(const Assignment& assignment, const Symbol* counter) {
  const Symbol* variable = root_of(*assignment.target);
  const bool has_own_part = is_own_part(*assignment.target, counter);
  bool reads = assignment.op && !has_own_part;
  walk(*assignment.value, [&](const Expr& part) {
    reads = reads || symbol_of(part) == variable;
    return !asks_only_for_sizes(part) &&
           !(has_own_part && root_of(part) == variable && is_own_part(part, counter));
  });
  return reads;
}

class Verifier {
 public:
  explicit Verifier(const Factor& factor) : factor_(factor) {}

  void verify() {
    if (std::ranges::none_of(factor_.body.statements,
                             [](const StmtPtr& stmt) { return adds_to_target(*stmt); })) {
      refuse(factor_.span, "it adds nothing to the target");
    }
    verify(factor_.body);
  }

 private:
  [[noreturn]] void refuse(Span span, const std::string& reason) const {
    fail_at(span, fmt::format("`{}` cannot be {}, because {}", factor_.name,
                              factor_.split ? "split" : "shared among tiers", reason));
  }

  void verify(const Block& block) {
    const Stmt* sum = nullptr;
    for (const StmtPtr& stmt : block.statements) {
      const bool adds = adds_to_target(*stmt);
      if (sum != nullptr) {
        refuse(stmt->span, adds ? "more than one statement adds to the target; give each a factor of its "
                                  "own, or put them in one loop"
                                : "this statement follows its sum over observations");
      }
      if (adds) sum = stmt.get();
      const auto* local = std::get_if<Declaration>(&stmt->node);
      if (local != nullptr && !local->symbol->is_assigned && local->initialiser &&
          reads_only_data(*local->initialiser)) {
        data_locals_.insert(local->symbol.get());
      }
    }
    if (sum != nullptr) verify_sum(*sum);
  }

  void verify_sum(const Stmt& stmt) {
    if (const auto* block = std::get_if<Block>(&stmt.node)) {
      verify(*block);
    } else if (const auto* choice = std::get_if<If>(&stmt.node)) {
      if (!reads_only_data(*choice->condition))
        refuse(choice->condition->span, "this condition depends on more than data");
      for (const Stmt* branch : {choice->then_branch.get(), choice->else_branch.get()}) {
        if (branch != nullptr && adds_to_target(*branch)) verify_sum(*branch);
      }
    } else if (const auto* range = std::get_if<ForRange>(&stmt.node)) {
      verify_loop(*range->body, range->variable.get());
    } else if (const auto* each = std::get_if<ForEach>(&stmt.node)) {
      verify_loop(*each->body, nullptr);
    } else if (!std::holds_alternative<TargetIncrement>(stmt.node)) {
      refuse(stmt.span, "this adds to the target and is not a `~`, a `target +=` or a `for` loop");
    }
  }

  void verify_loop(const Stmt& body, const Symbol* counter) const {
    if (const Stmt* exit = find_break(body))
      refuse(exit->span, "`break` makes an iteration depend on those before it");
    // The variables that an iteration has declared, or begun to overwrite.
    std::set<const Symbol*> fresh;
    walk(body, [&](const Stmt& stmt) {
      if (const auto* local = std::get_if<Declaration>(&stmt.node))
        fresh.insert(&named_symbol(*local->symbol));
      const auto* assignment = std::get_if<Assignment>(&stmt.node);
      if (assignment == nullptr) return true;
      const Symbol* variable = root_of(*assignment->target);
      if (fresh.insert(variable).second && reads_itself(*assignment, counter)) {
        refuse(stmt.span, fmt::format("`{}` passes a value from one iteration to the next", variable->name));
      }
      return true;
    });
  }

  bool reads_only_data(const Expr& expr) const {
    bool result = true;
    walk(expr, [&](const Expr& part) {
      const Symbol* symbol = symbol_of(part);
      if (symbol != nullptr && !is_data(*symbol)) result = result && data_locals_.contains(symbol);
      return !asks_only_for_sizes(part);
    });
    return result;
  }

  const Factor& factor_;
  std::set<const Symbol*> data_locals_;
};

}  // namespace

void verify_divisible(const Factor& factor) {
  if (factor.split || factor.tiers.size() > 1) Verifier(factor).verify();
}

}  // namespace dampc
