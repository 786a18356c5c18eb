#include <algorithm>

#include "ir/cost.hpp"
#include "ir/lanes.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A loop is compiled twice, for lanes and for the remainder. Below these that is not worth it.
constexpr std::int64_t min_vectorised_iterations = 8;
constexpr double min_cost_to_vectorise = 40;
/// An inner loop of this length counts as long, and a loop of the other has twice the lanes.
constexpr std::int64_t long_inner_loop = 16;
constexpr std::int64_t min_iterations_for_wide_lanes = 128;
constexpr std::int64_t max_guessed_iterations = 1000;
constexpr std::int64_t max_body_size = 1500;

/// Returns whether lanes would pick their elements one by one in a long inner loop, which had better have the
/// lanes.
bool gathers_in_inner_loop(const Op& loop, const LaneAnalysis& lanes) {
  bool gathers = false;
  walk(loop.body, [&](const Op& inner) {
    if (inner.code != Code::For || inner.operands[0]->range.high < long_inner_loop) return;
    walk(inner.body, [&](const Op& op) {
      gathers |= (op.code == Code::Load || op.code == Code::Accumulate) && lanes.varies(op.operands[0]) &&
                 lanes.stride(op.operands[0]) != 1;
    });
  });
  return gathers;
}

int lanes_for(const Op& loop) {
  const std::int64_t most = loop.operands[0]->range.high;
  // A triangle's inner loop runs half its greatest length.
  const double cost = std::max(
      cost_of(loop), 0.5 * static_cast<double>(std::min(most, max_guessed_iterations)) * cost_of(loop.body));
  if (most < min_vectorised_iterations || cost < min_cost_to_vectorise || size_of(loop.body) > max_body_size)
    return 1;
  const LaneAnalysis lanes(loop);
  if (!lanes.obstacle().empty() || gathers_in_inner_loop(loop, lanes)) return 1;
  return is_constant(loop.operands[0]) && most >= min_iterations_for_wide_lanes ? 8 : 4;
}

}  // namespace

Block vectorise_loops(Module& module, const Block& block, const Op* spared) {
  bool is_in_lanes = false;
  return run_pass("vectorise_loops", module, block, [&](Rewriter& r, Builder&, const Op& op) {
    const int lanes = op.code == Code::For && !is_in_lanes && &op != spared ? lanes_for(op) : 1;
    if (lanes == 1) return r.clone(op);
    is_in_lanes = true;
    r.clone_loop(op, lanes, [&] { r.rewrite(op.body); });
    is_in_lanes = false;
  });
}

}  // namespace dampc::passes
