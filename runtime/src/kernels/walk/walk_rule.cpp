#include "kernels/walk/walk_rule.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {

WalkRule::WalkRule(const ModelInfo& model, Plan stages, std::vector<int> lengths,
                   std::vector<LearntTerm> terms)
    : learnt(std::move(terms)),
      plan(std::move(stages)),
      subchain(std::move(lengths)),
      proposal{.basis = CovarianceFactor(model.dimension)} {
  while (order.size() < plan.size()) order.push_back(order.size());
  update(model);
}

void WalkRule::update(const ModelInfo& model) {
  ModelInfo amended{.terms = model.terms};
  for (const LearntTerm& each : learnt) amended.terms.push_back(each.term());
  lay_out(amended, plan, order, subchain.size());
  for (Check& check : checks) check.is_drawn_from = draws_from_fit && check.test == 0;
  true_terms.clear();
  for (std::size_t term = 0; term < model.terms.size(); ++term) {
    if (model.terms[term].kind != TermKind::Surrogate) true_terms.push_back(term);
  }
}

void WalkRule::put_in_front(const ModelInfo& model, const Fit& fit, int length) {
  const std::size_t term = model.terms.size() + learnt.size();
  learnt.push_back({.fit = fit});
  plan.front().summands.push_back({.term = term, .sign = -1});
  plan.insert(plan.begin(), {.name = "fit", .tier = 0, .summands = {{.term = term}}, .cost = fit.cost()});
  order.push_back(order.size());
  subchain.insert(subchain.begin(), length);
  update(model);
}

void WalkRule::draw_increment(RandomStream& random, const Move& move, std::span<double> z) const {
  const double multiplier = proposal.multiplies_length ? 1 : proposal.multipliers[move.kind];
  const double scale = move.bypasses ? proposal.bypass_scale : proposal.scale * multiplier;
  random.fill_normal(z);
  for (double& value : z) value *= scale;
}

Move WalkRule::draw_move(RandomKey key, std::int64_t step, std::span<double> increment,
                         std::span<double> scratch) const {
  RandomStream random(key, Purpose::Increment, step);
  Move move{.bypasses = proposal.bypass_share > 0 &&
                        RandomStream(key, Purpose::Bypass, step).uniform() < proposal.bypass_share};
  if (move_kinds() > 1)
    move.kind = static_cast<std::size_t>(random.uniform() * static_cast<double>(move_kinds()));
  if (levels > 0 && !move.bypasses) return move;
  draw_increment(random, move, scratch);
  move.square_length = dot(scratch, scratch);
  std::ranges::fill(increment, 0);
  proposal.basis.add_product(scratch, increment);
  return move;
}

// A subchain's random numbers are the same whatever has happened in the step, so subchains that start apart
// and draw exactly soon join.
void WalkRule::propose(const Turn& turn, const Move& move, std::span<const double> increment,
                       std::span<const double> from, std::span<double> to, std::span<double> scratch) const {
  if (!increment.empty()) return void(std::ranges::transform(from, increment, to.begin(), std::plus{}));
  RandomStream random(turn.key, Purpose::Subchain, turn.step, turn.substep);
  if (draws_from_fit) return learnt.back().fit->draw(random, to, scratch);
  draw_increment(random, move, scratch);
  std::ranges::copy(from, to.begin());
  proposal.basis.add_product(scratch, to);
}

int WalkRule::subchain_length(std::size_t level, const Move& move) const {
  if (level > 0 || !proposal.multiplies_length) return subchain[level];
  return static_cast<int>(std::ceil(subchain[0] * proposal.multipliers[move.kind]));
}

}  // namespace dampc::sampler
