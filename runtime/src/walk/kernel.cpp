#include "walk/kernel.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <string_view>
#include <utility>

namespace dampc::sampler {
namespace {

double nominal_cost(const Term& term) { return term.point_cost + term.row_cost; }

/// Nominal seconds to draw a proposal and keep the books, and to ask for one term.
double step_overhead(const Basis& basis) {
  const auto dimension = static_cast<double>(basis.dimension());
  return 100e-9 + dimension * (15e-9 + (basis.is_dense() ? dimension * 0.2e-9 : 0));
}
constexpr double check_overhead = 30e-9;

/// The last tier that has a fair part of the cost. A trifle that is tested last is not worth a tour.
int costly_tier(const Plan& plan, const ModelInfo& info) {
  std::map<int, double> costs;
  double greatest = 0;
  for (const Stage& stage : plan) {
    for (const Summand& summand : stage.summands) {
      const Term& term = info.terms[summand.term];
      if (summand.sign > 0) greatest = std::max(greatest, costs[term.tier] += nominal_cost(term));
    }
  }
  int chosen = 0;
  for (const auto& [tier, cost] : costs) {
    if (cost >= greatest / 4) chosen = tier;
  }
  return chosen;
}

void set_extrapolations(Kernel& kernel, const ModelInfo& info) {
  struct Shares {
    double cheap = 0;
    double costly = 0;
  };
  std::map<std::string_view, Shares> factors;
  for (std::size_t index = 0; index < kernel.checks.size(); ++index) {
    const Term& term = info.terms[kernel.checks[index].term];
    Shares& shares = factors[term.factor];
    (index < kernel.first_costly ? shares.cheap : shares.costly) += term.share;
  }
  for (Check& check : std::span(kernel.checks).first(kernel.first_costly)) {
    const Term& term = info.terms[check.term];
    const Shares& shares = factors[term.factor];
    if (term.share > 0 && term.share < 1 && !check.is_surrogate)
      check.extrapolation = shares.costly / shares.cheap;
  }
}

}  // namespace

double scale_of(const Proposal& proposal, const Move& move) {
  if (move.bypasses) return proposal.bypass_scale;
  return proposal.scale * (proposal.ladder_is_for_length ? 1 : proposal.ladder[move.rung]);
}

Move draw_increment(const Proposal& proposal, RandomKey key, std::int64_t step, std::span<double> scratch,
                    std::span<double> increment) {
  RandomStream random(key, Purpose::Increment, step);
  Move move{.bypasses = proposal.bypass_share > 0 &&
                        RandomStream(key, Purpose::Bypass, step).uniform() < proposal.bypass_share};
  if (proposal.ladder.size() > 1) {
    move.rung = static_cast<std::size_t>(random.uniform() * static_cast<double>(proposal.ladder.size()));
  }
  random.fill_normal(scratch);
  const double scale = scale_of(proposal, move);
  for (double& value : scratch) value *= scale;
  move.square_length = std::min(dot(scratch, scratch), proposal.most_square_length);
  std::ranges::fill(increment, 0);
  proposal.basis.add_product(scratch, increment);
  return move;
}

void propose_substep(const Proposal& proposal, const Turn& turn, double scale, std::span<const double> from,
                     std::span<double> to, std::span<double> scratch) {
  RandomStream random(turn.key, Purpose::Subchain, turn.step, turn.substep);
  if (proposal.draw) return proposal.draw(random, to, scratch);
  random.fill_normal(scratch);
  for (double& value : scratch) value *= scale;
  std::ranges::copy(from, to.begin());
  proposal.basis.add_product(scratch, to);
}

Kernel make_kernel(const ModelInfo& info, Plan plan, std::vector<int> subchain) {
  Kernel kernel{
      .plan = std::move(plan), .subchain = std::move(subchain), .proposal = {.basis = Basis(info.dimension)}};
  kernel.order.resize(kernel.plan.size());
  std::iota(kernel.order.begin(), kernel.order.end(), 0);
  lay_out_checks(kernel, info);
  return kernel;
}

void lay_out_checks(Kernel& kernel, const ModelInfo& info) {
  kernel.checks.clear();
  kernel.levels.clear();
  double cost_so_far = 0;
  for (const std::size_t stage : kernel.order) {
    const bool begins_tier =
        !kernel.checks.empty() && kernel.plan[stage].tier != kernel.plan[kernel.checks.back().stage].tier;
    if (begins_tier && kernel.levels.size() < kernel.subchain.size())
      kernel.levels.push_back({kernel.levels.empty() ? 0 : kernel.levels.back().end, kernel.checks.size()});
    for (const Summand& summand : kernel.plan[stage].summands) {
      const Term& term = info.terms[summand.term];
      double cost = kernel.checks.empty() ? step_overhead(kernel.proposal.basis) : 0;
      if (summand.sign > 0) cost += nominal_cost(term) + check_overhead;
      cost_so_far += cost;
      kernel.checks.push_back({.term = summand.term,
                               .sign = summand.sign,
                               .stage = stage,
                               .is_surrogate = term.kind == TermKind::Surrogate,
                               .cost = cost,
                               .cost_so_far = cost_so_far});
    }
    kernel.checks.back().ends_stage = true;
  }
  kernel.checks.back().ends_step = true;

  const int tier = costly_tier(kernel.plan, info);
  const auto is_costly = [&](const Check& check) { return info.terms[check.term].tier >= tier; };
  kernel.first_costly = std::ranges::find_if(kernel.checks, is_costly) - kernel.checks.begin();
  if (!kernel.levels.empty()) kernel.first_costly = std::max(kernel.first_costly, kernel.levels.back().end);
  set_extrapolations(kernel, info);
}

int subchain_length(const Kernel& kernel, std::size_t level, const Move& move) {
  const Proposal& proposal = kernel.proposal;
  const double factor = level == 0 && proposal.ladder_is_for_length ? proposal.ladder[move.rung] : 1;
  return static_cast<int>(std::ceil(kernel.subchain[level] * factor));
}

}  // namespace dampc::sampler
