#include "kernels/surrogate_transition.hpp"

#include <array>
#include <utility>

namespace dampc::sampler {

void SurrogateTransitionRule::lay_out_for(LearntTerm density, ModelInfo info) {
  whole = make_plan(info, Method::Mh).front();
  for (const Summand& summand : whole.summands) true_terms.push_back(summand.term);
  Plan plan = {whole};
  plan[0].summands.insert(plan[0].summands.begin(), {.term = info.terms.size(), .sign = -1});
  info.terms.push_back(density.term());
  learnt.push_back(std::move(density));
  lay_out(info, plan, std::array<std::size_t, 1>{}, 0);
}

Move SurrogateTransitionRule::draw_move(RandomKey key, std::int64_t step, std::span<double> /*increment*/,
                                        std::span<double> /*scratch*/) const {
  return {.bypasses = RandomStream(key, Purpose::Bypass, step).uniform() < bypass_share};
}

void take_walk_step(const CovarianceFactor& basis, RandomStream& random, std::span<double> x,
                    std::span<double> scratch) {
  random.fill_normal(scratch);
  for (double& value : scratch) value *= walk_scale(x.size());
  basis.add_product(scratch, x);
}

}  // namespace dampc::sampler
