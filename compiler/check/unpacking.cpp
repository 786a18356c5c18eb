#include "check/unpacking.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <map>

#include "syntax/fail.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using namespace ast;

/// Has an entry for each index and member on the way from a variable to a place. It is null unless a literal
/// gives it.
using Route = std::vector<std::optional<std::int64_t>>;

Route route_to(const Expr& place) {
  const Expr* whole = picked_from(place);
  if (whole == nullptr) return {};
  Route route = route_to(*whole);
  if (const auto* member = std::get_if<Member>(&place.node)) {
    route.emplace_back(static_cast<std::int64_t>(member->index));
    return route;
  }
  for (const Subscript& subscript : std::get<Index>(place.node).subscripts) {
    const auto* literal = subscript.is_range ? nullptr : std::get_if<IntLiteral>(&subscript.first->node);
    route.push_back(literal != nullptr ? std::optional(literal->value) : std::nullopt);
  }
  return route;
}

bool diverge(const Route& a, const Route& b) {
  for (std::size_t k = 0; k < std::min(a.size(), b.size()); ++k) {
    if (a[k] && b[k] && a[k] != b[k]) return true;
  }
  return false;
}

/// Builds `kept.i.j` for the indices in `path`.
ExprPtr member_of(const Symbol& kept, const std::vector<std::size_t>& path) {
  auto result = std::make_unique<Expr>(Expr{kept.span, Name{kept.name, &kept}, kept.type});
  for (const std::size_t index : path) {
    const Type type = (*result->type.members)[index];
    result = std::make_unique<Expr>(Expr{kept.span, Member{std::move(result), index}, type});
  }
  return result;
}

void append_assignments(ExprPtr target, const Symbol& kept, std::vector<std::size_t>& path, Block& block) {
  auto* tuple = std::get_if<TupleLiteral>(&target->node);
  if (tuple == nullptr) {
    const Span span = target->span;
    block.statements.push_back(
        std::make_unique<Stmt>(Stmt{span, Assignment{std::move(target), {}, member_of(kept, path)}}));
    return;
  }
  for (std::size_t k = 0; k < tuple->members.size(); ++k) {
    path.push_back(k);
    append_assignments(std::move(tuple->members[k]), kept, path, block);
    path.pop_back();
  }
}

}  // namespace

std::vector<Expr*> places_in(Expr& target) {
  auto* tuple = std::get_if<TupleLiteral>(&target.node);
  if (tuple == nullptr) return {&target};
  std::vector<Expr*> places;
  for (const ExprPtr& member : tuple->members)
    std::ranges::copy(places_in(*member), std::back_inserter(places));
  return places;
}

void verify_apart(const std::vector<Expr*>& places) {
  std::map<const Symbol*, std::vector<Route>> written;
  for (const Expr* place : places) {
    const Symbol* variable = root_of(*place);
    Route route = route_to(*place);
    if (!std::ranges::all_of(written[variable], [&](const Route& other) { return diverge(route, other); }))
      fail_at(place->span,
              fmt::format("this assignment may write the same part of `{}` twice", variable->name));
    written[variable].push_back(std::move(route));
  }
  for (const Expr* place : places) {
    walk(*place, [&](const Expr& part) {
      if (&part != &without_indices(*place) && written.contains(symbol_of(part))) {
        fail_at(part.span, fmt::format("this assignment writes `{}`, so an index on its left cannot read it",
                                       symbol_of(part)->name));
      }
      return true;
    });
  }
}

Block unpack(Assignment assignment, Span span) {
  Declaration copy{
      .symbol = std::make_unique<Symbol>(Symbol{"unpacked", assignment.value->span, assignment.value->type})};
  const Symbol& kept = *copy.symbol;
  copy.initialiser = std::move(assignment.value);
  Block block;
  block.statements.push_back(std::make_unique<Stmt>(Stmt{span, std::move(copy)}));
  std::vector<std::size_t> path;
  append_assignments(std::move(assignment.target), kept, path, block);
  return block;
}

}  // namespace dampc
