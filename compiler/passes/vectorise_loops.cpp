#include <algorithm>

#include "ir/cost.hpp"
#include "ir/lanes.hpp"
#include "ir/rewriter.hpp"
#include "passes/passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A loop is compiled twice, for lanes and for the remainder. Below these that is not worth it.
constexpr std::int64_t fewest_iterations = 16;
constexpr double min_cost_to_vectorise = 40;
constexpr std::int64_t longest_guess = 1000;
constexpr std::int64_t largest_body = 1500;

/// Whether lanes would pick their elements one by one in a long inner loop, which had better have the lanes.
bool gathers_in_inner_loop(const Op& loop, const LaneAnalysis& lanes) {
  bool gathers = false;
  walk(loop.body, [&](const Op& inner) {
    if (inner.code != Code::For || inner.operands[0]->range.high < fewest_iterations) return;
    walk(inner.body, [&](const Op& op) {
      gathers |= (op.code == Code::Load || op.code == Code::Accumulate) && lanes.varies(op.operands[0]) &&
                 lanes.stride(op.operands[0]) != 1;
    });
  });
  return gathers;
}

std::int64_t lanes_for(const Op& loop) {
  const std::int64_t most = loop.operands[0]->range.high;
  // A triangle's inner loop runs half its greatest length.
  const double cost =
      std::max(cost_of(loop), 0.5 * static_cast<double>(std::min(most, longest_guess)) * cost_of(loop.body));
  if (most < fewest_iterations || cost < min_cost_to_vectorise || size_of(loop.body) > largest_body) return 0;
  const LaneAnalysis lanes(loop);
  if (!lanes.obstacle().empty() || gathers_in_inner_loop(loop, lanes)) return 0;
  return is_constant(loop.operands[0]) && most >= 8 * fewest_iterations ? 8 : 4;
}

class Vectoriser : public Rewriter {
 public:
  Vectoriser(Builder& b, const Op* spared) : Rewriter(b), spared_(spared) {}

  void visit(const Op& op) override {
    const std::int64_t lanes = op.code == Code::For && !is_in_lanes_ && &op != spared_ ? lanes_for(op) : 0;
    if (lanes == 0) return Rewriter::visit(op);
    const auto body = [&](Value index) {
      replace(&op, index);
      is_in_lanes_ = true;
      rewrite(op.body);
      is_in_lanes_ = false;
    };
    builder().loop((*this)[op.operands[0]], body, op.site, lanes);
  }

 private:
  const Op* spared_;
  bool is_in_lanes_ = false;
};

}  // namespace

Block vectorise_loops(Module& module, const Block& block, const Op* spared) {
  return rewrite_with<Vectoriser>(module, block, spared);
}

}  // namespace dampc::passes
