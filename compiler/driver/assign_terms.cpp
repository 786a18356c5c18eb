#include "driver/assign_terms.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <utility>

#include "driver/choose_tiers.hpp"
#include "driver/nominal_costs.hpp"
#include "ir/cost.hpp"
#include "ir/effects.hpp"
#include "syntax/fail.hpp"

namespace dampc {
namespace {

double row_cost(const ir::RowSum& sum) { return nanosecond * ir::cost_of(sum.loop->body, sum.lanes > 1); }

Executable::Slice with_constrain_step(const passes::Slices::Slice& slice) {
  Executable::Slice steps = {0};
  for (const std::size_t step : slice) steps.push_back(step + 1);
  return steps;
}

TermKind kind_of(const ir::Factor& factor) {
  if (factor.is_surrogate()) return TermKind::Surrogate;
  if (factor.syntax->kind == ast::FactorKind::Jacobian) return TermKind::Jacobian;
  return factor.syntax->kind == ast::FactorKind::Prior ? TermKind::Prior : TermKind::Likelihood;
}

class TermAssigner {
 public:
  TermAssigner(const ir::Model& model, const std::vector<ir::RowSum>& sums, const passes::Slices& slices,
               Executable& executable)
      : model_(model), sums_(sums), slices_(slices), terms_(executable.info.terms), out_(executable) {
    add_step(model.constrain);
    for (const ir::Block& step : slices.steps) add_step(step);
    for (const ir::RowSum& sum : sums) note_open_ends(sum.loop->body);
  }

  void assign() {
    add({.factor = "jacobian", .kind = TermKind::Jacobian},
        {.slice = {0}, .value_offset = model_.log_jacobian->offset});
    out_.checks = with_constrain_step(slices_.checks);
    if (!slices_.checks.empty()) add({.factor = "checks", .kind = TermKind::Checks}, {.slice = out_.checks});
    const std::size_t first_factor_term = terms_.size();
    const std::vector<int> tiers = choose_tiers(model_.factors, factor_costs());
    for (std::size_t factor = 0; factor < model_.factors.size(); ++factor) add_factor(factor, tiers);
    if (terms_.size() > first_factor_term) place_extras(first_factor_term);
    charge_steps();

    out_.output = with_constrain_step(slices_.output);
    const auto uses_last = [&](const Executable::TermCode& code) {
      return std::ranges::count(code.slice, out_.output.back()) > 0;
    };
    if (std::ranges::none_of(out_.terms, uses_last)) {
      out_.output_step = out_.output.back();
      out_.output.pop_back();
    }
  }

 private:
  /// The foreign calls that a term pays for, in its steps and in its rows.
  struct Calls {
    ir::ForeignCalls steps;
    ir::ForeignCalls rows;
    /// These are the solvers among them that have no `@cost`.
    std::vector<std::size_t> guessed;
  };

  static std::vector<std::size_t> guessed_solvers_in(const ir::Block& block) {
    std::vector<std::size_t> solvers;
    ir::walk(block, [&](const ir::Op& op) {
      if (ir::calls_solver(op) && op.routine->is_guess)
        solvers.push_back(op.routine->solver->index().value());
    });
    return solvers;
  }

  void note_open_ends(const ir::Block& block) {
    ir::walk(block, [&](const ir::Op& op) {
      out_.info.is_open_ended |= op.code == ir::Code::While || op.code == ir::Code::Call;
    });
  }

  void add_step(const ir::Block& step) {
    note_open_ends(step);
    step_costs_.push_back(step_overhead + nanosecond * ir::cost_of(step));
    step_calls_.push_back(ir::foreign_calls_in(step));
    step_guesses_.push_back(guessed_solvers_in(step));
  }

  void add(Term term, Executable::TermCode code) {
    Calls& calls = calls_.emplace_back();
    for (const Executable::Chunk& chunk : code.chunks) {
      const ir::Block& row = sums_[chunk.kernel].loop->body;
      const ir::ForeignCalls in_row = ir::foreign_calls_in(row);
      calls.rows.add(in_row, static_cast<double>(chunk.rows.count));
      if (in_row.count > 0) std::ranges::copy(guessed_solvers_in(row), std::back_inserter(calls.guessed));
    }
    term.chunks = static_cast<int>(code.chunks.size());
    terms_.push_back(std::move(term));
    out_.terms.push_back(std::move(code));
  }

  double cost_of(const Executable::Slice& slice) const {
    return std::accumulate(slice.begin() + 1, slice.end(), 0.0,
                           [&](double sum, std::size_t step) { return sum + step_costs_[step]; });
  }

  void add_rows(std::size_t kernel, const ir::RowSum::Part& part, Term& term,
                Executable::TermCode& code) const {
    const ir::RowSum& sum = sums_[kernel];
    const std::int64_t blocks = (part.rows + sum.lanes - 1) / sum.lanes;
    const double cost = row_cost(sum) * static_cast<double>(blocks * sum.lanes);
    const auto count =
        std::min(blocks, static_cast<std::int64_t>(std::clamp(cost / min_chunk_cost, 1.0, max_chunks)));
    for (std::int64_t chunk = 0; chunk < count; ++chunk) {
      const std::int64_t first = blocks * chunk / count;
      const std::int64_t end_row = std::min(blocks * (chunk + 1) / count * sum.lanes, part.rows);
      code.chunks.push_back({kernel, {part.first_block + first, end_row - first * sum.lanes}});
    }
    term.row_cost += cost + chunk_overhead * static_cast<double>(count);
    term.row_bytes += 8 * blocks * sum.lanes * sum.columns;
  }

  std::vector<double> factor_costs() const {
    std::vector<double> costs;
    costs.reserve(slices_.factors.size());
    for (const passes::Slices::Slice& slice : slices_.factors)
      costs.push_back(cost_of(with_constrain_step(slice)));
    for (const ir::RowSum& sum : sums_) costs[sum.factor] += row_cost(sum) * static_cast<double>(sum.rows);
    return costs;
  }

  void add_factor(std::size_t index, const std::vector<int>& tiers) {
    const ir::Factor& factor = model_.factors[index];
    const std::vector<ast::TierShare>& shares = factor.syntax->tiers;
    const Executable::Slice slice = with_constrain_step(slices_.factors[index]);
    std::vector<std::size_t> kernels;
    std::size_t part_count = 0;
    std::int64_t all_rows = 0;
    for (std::size_t kernel = 0; kernel < sums_.size(); ++kernel) {
      if (sums_[kernel].factor != index) continue;
      kernels.push_back(kernel);
      part_count = std::max(part_count, sums_[kernel].parts.size());
      all_rows += sums_[kernel].rows;
    }
    const auto term_for = [&](std::size_t part) {
      return Term{.factor = factor.syntax->name,
                  .kind = kind_of(factor),
                  .tier = shares.empty() ? tiers[index] : shares[std::min(part, shares.size() - 1)].tier,
                  .split = factor.split > 0 ? static_cast<int>(part) + 1 : 0,
                  .stands_for = factor.syntax->stands_for};
    };
    // What is not a sum over rows counts once, in the first part.
    std::optional<std::int64_t> value_offset = factor.target->offset;
    if (kernels.empty()) {
      const auto largest = std::ranges::max_element(shares, {}, &ast::TierShare::fraction);
      add(term_for(static_cast<std::size_t>(largest - shares.begin())), {slice, value_offset});
    }
    for (std::size_t part = 0; part < part_count; ++part) {
      Term term = term_for(part);
      Executable::TermCode code{.slice = slice};
      std::int64_t rows = 0;
      for (const std::size_t kernel : kernels) {
        if (part >= sums_[kernel].parts.size()) continue;
        add_rows(kernel, sums_[kernel].parts[part], term, code);
        rows += sums_[kernel].parts[part].rows;
      }
      if (rows == 0) continue;
      term.share = static_cast<double>(rows) / static_cast<double>(all_rows);
      code.value_offset = std::exchange(value_offset, std::nullopt);
      add(std::move(term), std::move(code));
    }
    // With too few rows for its highest tier, it must still end after its surrogate.
    if (const auto surrogate = factor.syntax->surrogate; surrogate && terms_.back().tier <= tiers[*surrogate])
      terms_.back().tier = tiers[index];
  }

  /// The Jacobian joins the first prior's lowest stage. Cheap checks come first of all, and costly ones last,
  /// by when the factors have computed most of what they look at.
  void place_extras(std::size_t first_factor_term) {
    const std::span<const Term> factors = std::span(terms_).subspan(first_factor_term);
    const auto prior = std::ranges::find(factors, TermKind::Prior, &Term::kind);
    const Term& first = *std::ranges::min_element(
        factors, {}, [](const Term& term) { return std::pair(term.tier, term.split); });
    const Term& last = *std::ranges::max_element(factors, {}, &Term::tier);
    const auto join = [](Term& term, const Term& host) {
      term.tier = host.tier;
      term.split = host.split;
      if (host.split > 0) term.factor = host.factor;
    };
    join(terms_[0], prior != factors.end() ? *prior : first);
    if (first_factor_term == 1) return;
    const int own_tier = estimated_tier(cost_of(out_.checks));
    const auto solves = [&](std::size_t step) { return ir::effects_of(slices_.steps[step]).invokes; };
    if (own_tier == 1 && std::ranges::none_of(slices_.checks, solves)) {
      join(terms_[1], first);
    } else {
      terms_[1].tier = std::max(last.tier, own_tier);
    }
  }

  /// Each step is paid for by the first term that needs it.
  void charge_steps() {
    std::vector<std::size_t> order(terms_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(
        order, {}, [&](std::size_t term) { return std::pair(terms_[term].tier, terms_[term].split); });
    std::vector<double> unpaid = step_costs_;
    for (const std::size_t term : order) {
      terms_[term].point_cost = step_overhead;
      for (const std::size_t step : out_.terms[term].slice) {
        terms_[term].point_cost += std::exchange(unpaid[step], 0);
        calls_[term].steps.add(std::exchange(step_calls_[step], {}));
        std::ranges::copy(std::exchange(step_guesses_[step], {}), std::back_inserter(calls_[term].guessed));
      }
    }
    price_calls(order);
    for (const ir::Factor& factor : model_.factors) warn_if_costly(factor, order);
  }

  /// A foreign call without `@cost` has counted as `guessed_call_cost` so far. That stands in the lowest tier
  /// that has foreign calls. Further up, each tier's calls are `tier_ratio` times costlier than the costliest
  /// below. A solver gets its price in the highest tier that pays for it.
  void price_calls(const std::vector<std::size_t>& order) {
    int tier = 0;
    double guess = ir::guessed_call_cost;
    double costliest = 0;
    for (const std::size_t index : order) {
      Term& term = terms_[index];
      const auto& [steps, rows, guessed] = calls_[index];
      term.is_foreign = steps.count + rows.count > 0;
      if (!term.is_foreign) continue;
      if (tier > 0 && term.tier > tier)
        guess = std::exchange(costliest, 0) * std::pow(tier_ratio, term.tier - tier);
      tier = term.tier;
      costliest = std::max(
          {costliest, steps.costliest, rows.costliest, steps.guessed + rows.guessed > 0 ? guess : 0});
      term.point_cost += nanosecond * steps.guessed * (guess - ir::guessed_call_cost);
      term.row_cost += nanosecond * rows.guessed * (guess - ir::guessed_call_cost);
      for (const std::size_t solver : guessed) out_.info.solvers[solver].cost = nanosecond * guess;
    }
  }

  void warn_if_costly(const ir::Factor& factor, const std::vector<std::size_t>& order) {
    const Term& lowest = terms_[*std::ranges::find(order, factor.syntax->name, [&](std::size_t term) {
      return terms_[term].kind == kind_of(factor) ? terms_[term].factor : "";
    })];
    double later_cost = 0;
    for (const Term& term : terms_)
      later_cost += term.tier > lowest.tier ? term.point_cost + term.row_cost : 0;
    if (later_cost == 0 || lowest.point_cost <= std::max(max_cheap_cost, later_cost)) return;
    out_.warnings.push_back(message_at(
        factor.syntax->span, fmt::format("`{}` is tested in tier {}, but needs values that cost more than "
                                         "all the later tiers, so testing it first saves little",
                                         lowest.factor, lowest.tier)));
  }

  const ir::Model& model_;
  const std::vector<ir::RowSum>& sums_;
  const passes::Slices& slices_;
  std::vector<Term>& terms_;
  Executable& out_;
  std::vector<double> step_costs_;
  std::vector<ir::ForeignCalls> step_calls_;
  std::vector<std::vector<std::size_t>> step_guesses_;
  /// These are in the order of the terms.
  std::vector<Calls> calls_;
};

}  // namespace

void assign_terms(const ir::Model& model, const std::vector<ir::RowSum>& sums, const passes::Slices& slices,
                  Executable& executable) {
  TermAssigner(model, sums, slices, executable).assign();
}

}  // namespace dampc
