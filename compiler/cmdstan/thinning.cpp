#include "cmdstan/thinning.hpp"

#include <algorithm>
#include <ranges>

#include "dampc/summary.hpp"

namespace dampc::cmdstan {
namespace {

/// If a chain's correlations fall geometrically, and its ESS is this many times the number of rows, the rows
/// have a correlation of exp(-4), and an ESS of 96% of their number. NUTS gives the tails of its best
/// parameters about 75%.
constexpr double ess_for_a_row = 2;
/// A run of NUTS that has not converged ends after this many times the steps that were asked for, and no
/// sooner than a usual chain of CmdStan would.
constexpr std::int64_t max_nuts_overrun = 8;
constexpr std::int64_t usual_steps = 2000;

std::int64_t divided_up(std::int64_t count, std::int64_t parts) { return (count + parts - 1) / parts; }

}  // namespace

Goal goal_for(const ChainRequest& request, int chains, Method method, std::int64_t own_thin) {
  const auto rows = static_cast<std::int64_t>(request.rows(request.samples));
  Goal goal{.min_warmup = divided_up(request.warmup, chains),
            .thin = own_thin,
            .ess = std::max(min_good_ess, ess_for_a_row * static_cast<double>(rows)),
            .min_draws = divided_up(rows, chains)};
  if (method != Method::Nuts) return goal;
  // A draw for each row is then as good by construction, and the run goes on only until it can be trusted.
  goal.thin = std::max(own_thin, request.thin);
  goal.ess = min_good_ess;
  const std::int64_t max_steps = std::max(max_nuts_overrun * request.samples, usual_steps);
  goal.max_draws = std::max(goal.min_draws, divided_up(max_steps, request.thin * chains));
  return goal;
}

double statistic_of(const KeptDraws& chain, std::size_t draw, std::size_t column, double fallback) {
  const std::size_t width = chain.statistics.size() / chain.lp.size();
  return column < width ? chain.statistics[draw * width + column] : fallback;
}

std::vector<ThinnedRow> thin_to(std::size_t count, const std::vector<KeptDraws>& chains, RowOrder order,
                                std::size_t leapfrog_column, double steps_per_draw) {
  std::vector<ThinnedRow> rows(count);
  const std::size_t length = std::ranges::min(
      chains | std::views::transform([](const KeptDraws& chain) { return chain.lp.size(); }));
  const std::size_t total = length * chains.size();
  for (std::size_t index = 0; index < count; ++index) {
    ThinnedRow& row = rows[index];
    const std::size_t first = index * total / count;
    const std::size_t end = std::max(first + 1, (index + 1) * total / count);
    for (std::size_t place = first; place < end; ++place) {
      const bool is_by_chain = order == RowOrder::ChainAfterChain;
      const KeptDraws& chain = chains[is_by_chain ? place / length : place % chains.size()];
      const std::size_t draw = is_by_chain ? place % length : place / chains.size();
      row.chain = &chain;
      row.draw = draw;
      row.accept_stat += chain.accept_stat[draw] / static_cast<double>(end - first);
      row.leapfrog_steps += statistic_of(chain, draw, leapfrog_column, steps_per_draw);
      if (!chain.tree_depth.empty())
        row.tree_depth = std::max<double>(row.tree_depth, chain.tree_depth[draw]);
      if (!chain.divergent.empty()) row.divergent = std::max<double>(row.divergent, chain.divergent[draw]);
    }
  }
  return rows;
}

}  // namespace dampc::cmdstan
