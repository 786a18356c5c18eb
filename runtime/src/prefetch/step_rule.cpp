#include "prefetch/step_rule.hpp"

#include <algorithm>

namespace dampc::sampler {
namespace {

constexpr std::size_t increments_kept = 64;

double nominal_cost(const Term& term) { return term.point_cost + term.row_cost; }

/// Returns the nominal seconds to draw a proposal and keep the books. `check_overhead` is for one term.
double step_overhead(const CovarianceFactor& basis) {
  const auto dimension = static_cast<double>(basis.dimension());
  return 100e-9 + dimension * (15e-9 + (basis.is_dense() ? dimension * 0.2e-9 : 0));
}
constexpr double check_overhead = 30e-9;

/// Returns the last tier that has a fair part of the cost. A trifle that is tested last is not worth a tour.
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

void set_extrapolations(StepRule& rule, const ModelInfo& info) {
  struct Shares {
    double cheap = 0;
    double costly = 0;
  };
  std::map<std::string_view, Shares> factors;
  for (std::size_t index = 0; index < rule.checks.size(); ++index) {
    const Term& term = info.terms[rule.checks[index].term];
    Shares& shares = factors[term.factor];
    (index < rule.first_costly ? shares.cheap : shares.costly) += term.share;
  }
  for (Check& check : std::span(rule.checks).first(rule.first_costly)) {
    const Term& term = info.terms[check.term];
    const Shares& shares = factors[term.factor];
    if (term.share > 0 && term.share < 1 && !check.is_surrogate)
      check.extrapolation = shares.costly / shares.cheap;
  }
}

}  // namespace

void StepRule::lay_out(const ModelInfo& info, const Plan& plan, std::span<const std::size_t> order,
                       std::size_t subchains) {
  checks.clear();
  test_starts = {0};
  levels = 0;
  std::vector<bool> is_evaluated(info.terms.size());
  double cost_so_far = 0;
  for (const std::size_t stage : order) {
    if (!checks.empty() && plan[stage].tier != plan[checks.back().stage].tier && levels < subchains) {
      checks.back().ends_level = true;
      ++levels;
    }
    for (const Summand& summand : plan[stage].summands) {
      const Term& term = info.terms[summand.term];
      double cost = checks.empty() ? step_overhead(shape()) : 0;
      if (summand.sign > 0) cost += nominal_cost(term) + check_overhead;
      cost_so_far += cost;
      checks.push_back({.term = summand.term,
                        .sign = summand.sign,
                        .stage = stage,
                        .test = tests(),
                        .level = levels,
                        .evaluates = summand.sign > 0 || !is_evaluated[summand.term],
                        .is_surrogate = term.kind == TermKind::Surrogate,
                        .cost = cost,
                        .cost_so_far = cost_so_far});
      is_evaluated[summand.term] = true;
    }
    checks.back().ends_stage = true;
    test_starts.push_back(checks.size());
  }
  checks.back().ends_step = true;

  const int tier = costly_tier(plan, info);
  const auto is_costly = [&](const Check& check) { return info.terms[check.term].tier >= tier; };
  first_costly =
      std::max(std::ranges::find_if(checks, is_costly), std::ranges::find(checks, levels, &Check::level)) -
      checks.begin();
  set_extrapolations(*this, info);
}

Proposer::Proposer(const StepRule& rule, RandomKey key)
    : rule_(rule),
      key_(key),
      latest_(padded<Drawn>(increments_kept)),
      scratch_(padded<double>(rule.shape().dimension())) {}

const Proposer::Drawn& Proposer::drawn(std::int64_t step) {
  Drawn& kept = latest_[looks_ahead ? static_cast<std::size_t>(step) % increments_kept : 0];
  if (kept.step != step) {
    if (kept.increment.empty() && !rule_.is_independent) kept.increment = padded<double>(scratch_.size());
    kept.step = step;
    kept.move = rule_.draw_move(key_, step, kept.increment, scratch_);
  }
  return kept;
}

void Proposer::propose(const Turn& turn, const Move& move, std::span<const double> from,
                       std::span<double> to) {
  const bool is_in_subchain = rule_.levels > 0 && !move.bypasses;
  rule_.propose(turn, move, is_in_subchain ? std::span<const double>() : drawn(turn.step).increment, from, to,
                scratch_);
}

}  // namespace dampc::sampler
