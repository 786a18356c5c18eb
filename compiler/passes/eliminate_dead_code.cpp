#include "ir/dependence.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {

using namespace ir;

Block eliminate_dead_code(Module& module, const Block& block) {
  const Liveness liveness(block, true);
  const auto is_dead = [&](const Op& op) { return !liveness.contains(&op); };
  return run_pass("eliminate_dead_code", module, block, dropping(is_dead));
}

}  // namespace dampc::passes
