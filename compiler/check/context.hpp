// What the checks of expressions and statements know about the place where they are.
#pragma once

#include <set>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "check/function_table.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// The variables in scope. As in Stan, none may hide another.
class Scope {
 public:
  /// Throws if the name is taken. The symbol must outlive the scope.
  void declare(ast::Symbol& symbol);

  bool has(const std::string& name) const { return symbols_.contains(name); }
  /// Throws, with a suggestion, if there is no such variable.
  ast::Symbol& find(const std::string& name, Span use) const;

  /// `forget_since(mark())` ends the life of all that was declared between the two calls.
  std::size_t mark() const { return names_.size(); }
  void forget_since(std::size_t mark);

 private:
  std::vector<std::string_view> names_;
  std::unordered_map<std::string_view, ast::Symbol*> symbols_;
};

enum class Place {
  Function,
  Data,
  TransformedData,
  Parameters,
  TransformedParameters,
  Factor,
  GeneratedQuantities
};

struct CheckContext {
  FunctionTable& functions;
  std::vector<std::string>& warnings;
  Place place = Place::Function;
  /// The function being checked, or null.
  const ast::Function* function = nullptr;
  Scope scope;
  /// Every variable that an expression has named.
  std::set<const ast::Symbol*> used;

  /// This says whether `transformed parameters` adds to the target, through `_lp` functions, and to the
  /// Jacobian.
  bool transform_adds_to_target = false;
  bool transform_adds_to_jacobian = false;

  bool is_in_function(std::string_view suffix) const {
    return function != nullptr && function->name.ends_with(suffix);
  }
  bool may_add_to_target() const { return place == Place::Factor || is_in_function("_lp"); }
  bool may_add_to_jacobian() const {
    return place == Place::TransformedParameters || is_in_function("_jacobian");
  }
  bool may_draw() const {
    return place == Place::TransformedData || place == Place::GeneratedQuantities || is_in_function("_rng");
  }
};

}  // namespace dampc
