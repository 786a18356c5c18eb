#include "sampling/kernel.hpp"

#include <fmt/core.h>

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
int costly_tier(const ModelInfo& info) {
  std::map<int, double> costs;
  double greatest = 0;
  for (const Term& term : info.terms) greatest = std::max(greatest, costs[term.tier] += nominal_cost(term));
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
    if (term.share > 0 && term.share < 1) check.extrapolation = shares.costly / shares.cheap;
  }
}

}  // namespace

Move draw_increment(const Proposal& proposal, RandomKey key, std::int64_t step, std::span<double> scratch,
                    std::span<double> increment) {
  RandomStream random(key, Purpose::Increment, step);
  Move move;
  if (proposal.ladder.size() > 1) {
    move.rung = static_cast<std::size_t>(random.uniform() * static_cast<double>(proposal.ladder.size()));
  }
  random.fill_normal(scratch);
  const double scale = proposal.scale * proposal.ladder[move.rung];
  for (double& value : scratch) value *= scale;
  move.square_length = std::min(dot(scratch, scratch), proposal.most_square_length);
  std::ranges::fill(increment, 0);
  proposal.basis.add_product(scratch, increment);
  return move;
}

Kernel make_kernel(const ModelInfo& info, Plan plan) {
  Kernel kernel{.plan = std::move(plan), .proposal = {.basis = Basis(info.dimension)}};
  kernel.order.resize(kernel.plan.size());
  std::iota(kernel.order.begin(), kernel.order.end(), 0);
  lay_out_checks(kernel, info);
  return kernel;
}

void lay_out_checks(Kernel& kernel, const ModelInfo& info) {
  kernel.checks.clear();
  double cost = step_overhead(kernel.proposal.basis);
  for (const std::size_t stage : kernel.order) {
    for (const Summand& summand : kernel.plan[stage].summands) {
      if (summand.sign > 0) cost += nominal_cost(info.terms[summand.term]) + check_overhead;
      kernel.checks.push_back(
          {.term = summand.term, .sign = summand.sign, .stage = stage, .cost_so_far = cost});
    }
    kernel.checks.back().ends_stage = true;
  }
  kernel.checks.back().ends_step = true;

  const int tier = costly_tier(info);
  const auto is_costly = [&](const Check& check) { return info.terms[check.term].tier >= tier; };
  kernel.first_costly = std::ranges::find_if(kernel.checks, is_costly) - kernel.checks.begin();
  set_extrapolations(kernel, info);
}

std::string describe(const Outcome& outcome, const Term& term) {
  if (outcome.status != Status::Ok) return outcome.message;
  const char* value = std::isnan(outcome.value) ? "NaN" : outcome.value > 0 ? "+Inf" : "-Inf";
  if (term.kind == TermKind::Jacobian) return fmt::format("the log Jacobian of the constraints is {}", value);
  return fmt::format("the log density of `{}` is {}", term.factor, value);
}

}  // namespace dampc::sampler
