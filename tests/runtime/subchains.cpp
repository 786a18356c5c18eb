// Subchains as the sampler really runs them.
#include <doctest/doctest.h>

#include <array>
#include <cmath>

#include "kernels/chain_set.hpp"
#include "kernels/walk/walk_kernel.hpp"
#include "mock.hpp"

namespace dampc::test {
namespace {

using namespace sampler;
using CellWeights = std::array<double, 3>;

/// A density that is constant on each of the cells from 0 to 3.
MockTerm cells(int tier, const CellWeights& weights) {
  return mock_term("cells", tier, [weights](Coordinates x) {
    return x[0] >= 0 && x[0] < 3 ? std::log(weights[static_cast<std::size_t>(x[0])]) : -infinity;
  });
}

Result run_screened(MockTerm surrogate, double bypass_share) {
  surrogate.term.kind = TermKind::Surrogate;
  const Model model = mock_model(1, {surrogate, cells(2, {0.6, 0.3, 0.1})});
  const Plan plan = {{.tier = 1, .summands = {{0, 1}}}, {.tier = 2, .summands = {{1, 1}, {0, -1}}}};
  WalkRule kernel = WalkRule(model->info(), plan, {3});
  kernel.proposal.bypass_share = bypass_share;

  Options options = seeded();
  options.prefetch = Prefetch::Rate;
  options.width = 4;
  const Hooks hooks;
  Monitor monitor(options, hooks);
  ThreadTeam team(*model, 1);
  Point start = make_point(*model);
  start.unconstrained = {1.5};
  start.terms[1] = std::log(0.3);
  ChainSet chain_set({*model, options, team, monitor}, std::vector(4, start));
  chain_set.start<WalkKernel>(Method::Da, kernel);
  chain_set.begin_sampling();
  chain_set.record({.stride = 5, .as_draws = true});
  chain_set.advance(40000, 40000);
  Result result{.columns = 1, .chains = std::vector<KeptDraws>(4)};
  chain_set.report(result);
  return result;
}

void check_cells(const Result& result) {
  const CellWeights target = {0.6, 0.3, 0.1};
  for (int cell = 0; cell < 3; ++cell) {
    const Summary share =
        summary_of(result, [cell](Coordinates x) { return std::floor(x[0]) == cell ? 1 : 0; });
    CHECK(std::abs(share.mean - target[cell]) < 5 * share.mcse_mean);
    CHECK(share.mcse_mean < 0.02);
  }
  const KeptDraws& draws = result.chains[0];
  CHECK(draws.lp.back() == std::log(target[static_cast<std::size_t>(draws.values.back())]));
}

TEST_CASE("a subchain takes exactly its length of steps, and a poor surrogate changes nothing") {
  for (const double share : {0.0, 0.25}) {
    const Result result = run_screened(cells(1, {0.1, 0.3, 0.6}), share);
    check_cells(result);
    const auto steps = static_cast<double>(result.steps);
    CHECK(std::abs(static_cast<double>(result.bypass.steps) - share * steps) <= 5 * std::sqrt(share * steps));
    CHECK(result.stages[0].tested == 3 * (result.steps - result.bypass.steps));
    CHECK(result.stages[1].passed == result.accepted - result.bypass.accepted);
  }
}

TEST_CASE("bypass steps reach where the surrogate fails, and its failures leave no trace") {
  MockTerm fragile = cells(1, {0.1, 0.3, 0.6});
  fragile.effect = [](Coordinates x, int, Outcome& outcome) {
    if (x[0] < 1) outcome = {.status = x[0] < 0.5 ? Status::Failed : Status::Rejected, .message = "no"};
  };
  const Result result = run_screened(fragile, 0.25);
  check_cells(result);
  CHECK(result.rejections.empty());
}

TEST_CASE("nested subchains on tiers, of which the first alone is improper") {
  const Model model = mock_model(2, {mock_term("slope", 1, [](Coordinates x) { return x[0] - x[1] * x[1]; }),
                                     mock_term("wide", 2, [](Coordinates x) { return -x[0] * x[0] / 4; }),
                                     mock_term("rest", 3, [](Coordinates x) { return -x[0] * x[0] / 4; })});
  Options options = seeded();
  options.subchain = {3, 2};
  options.ess = 4000;
  const Result result = sample(model, options);
  CHECK(result.ending == Ending::Converged);
  check_moments(result, 0, 1, 1);
  check_moments(result, 1, 0, std::sqrt(0.5));
  CHECK(result.stages[0].tested == 6 * result.steps);
  CHECK(result.stages[1].tested <= 2 * result.steps);
}

TEST_CASE("subchains on a fit grow with the cost of the model, and spare its evaluations") {
  const auto run = [](double cost) {
    MockTerm term = mock_term("target", 1, standard_normal);
    term.term.point_cost = cost;
    return sample(mock_model(10, {term}), seeded(Method::Screen));
  };
  const Result cheap = run(1e-6);
  const Result costly = run(1e-2);
  for (std::size_t column = 0; column < 10; ++column) check_moments(costly, column, 0, 1);
  CHECK(costly.subchain[0] > 2 * cheap.subchain[0]);
  // A plain random walk takes at least 33 for each effective draw.
  CHECK(costly.stages[1].tested < 5 * 1000);
}

}  // namespace
}  // namespace dampc::test
