#include "check/context.hpp"

#include <fmt/core.h>

#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/words.hpp"

namespace dampc {

void Scope::declare(ast::Symbol& symbol) {
  if (symbol.name.ends_with("__"))
    fail_at(symbol.span, "names that end in `__` are kept for the sampler's own output");
  const auto [found, is_new] = symbols_.emplace(symbol.name, &symbol);
  if (!is_new) {
    const Span earlier = found->second->span;
    fail_at(symbol.span,
            fmt::format("`{}` is already declared, on line {}{}", symbol.name, position_of(earlier).line,
                        earlier.source == symbol.span.source ? "" : " of " + earlier.source->name));
  }
  names_.emplace_back(symbol.name);
}

ast::Symbol& Scope::find(const std::string& name, Span use) const {
  if (const auto found = symbols_.find(name); found != symbols_.end()) return *found->second;
  if (name == "lp__") fail_at(use, "`lp__` has been removed from Stan; add to it with `target +=`");
  std::string hint = did_you_mean(name, {names_.rbegin(), names_.rend()});
  if (hint.empty() && is_one_of(name, "true false TRUE FALSE True False"))
    hint = "; write 1 for true and 0 for false";
  if (hint.empty() && name == "pi") hint = "; did you mean `pi()`?";
  fail_at(use, fmt::format("unknown variable `{}`{}", name, hint));
}

void Scope::forget_since(std::size_t mark) {
  for (; names_.size() > mark; names_.pop_back()) symbols_.erase(names_.back());
}

}  // namespace dampc
