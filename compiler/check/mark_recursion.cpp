#include "check/mark_recursion.hpp"

#include <map>

#include "syntax/walk.hpp"

namespace dampc {

void mark_recursion(ast::Program& program) {
  const std::size_t count = program.functions.size();
  std::map<const ast::Function*, std::size_t> indices;
  for (std::size_t i = 0; i < count; ++i) indices[program.functions[i].get()] = i;

  std::vector<std::vector<std::size_t>> callees(count);
  for (std::size_t i = 0; i < count; ++i) {
    if (!program.functions[i]->body) continue;
    walk_expressions(*program.functions[i]->body, [&](const ast::Expr& expr) {
      const auto* call = std::get_if<ast::Call>(&expr.node);
      if (call != nullptr && indices.contains(call->function))
        callees[i].push_back(indices.at(call->function));
      return true;
    });
  }

  for (std::size_t i = 0; i < count; ++i) {
    std::vector<bool> reached(count);
    std::vector<std::size_t> pending = callees[i];
    while (!pending.empty()) {
      const std::size_t next = pending.back();
      pending.pop_back();
      if (reached[next]) continue;
      reached[next] = true;
      pending.insert(pending.end(), callees[next].begin(), callees[next].end());
    }
    program.functions[i]->is_recursive = reached[i];
  }
}

}  // namespace dampc
