// Every run ends, and one that cannot be trusted says so.
#include <doctest/doctest.h>

#include <chrono>
#include <cmath>
#include <stdexcept>
#include <thread>

#include "approx/amended.hpp"
#include "diagnostics/stopping.hpp"
#include "exec/solve_budget.hpp"
#include "kernels/chain_set.hpp"
#include "kernels/walk/walk_kernel.hpp"
#include "recorded.hpp"

namespace dampc::test {
namespace {

using namespace sampler;

TEST_CASE("a run that converges has the ESS and R-hat that were asked for") {
  Options options = seeded();
  options.ess = 700;
  const Result result = sample(mock_model(5, standard_normal), options);
  CHECK(result.ending == Ending::Converged);
  for (std::size_t column = 0; column < 5; ++column) {
    const Convergence figures = summary_of(result, [&](Coordinates x) { return x[column]; }).convergence;
    CHECK(std::min(figures.ess_bulk, figures.ess_tail) >= 700);
    CHECK(figures.rhat <= 1.01);
  }
  CHECK(result.steps == 4 * result.thin * std::ssize(result.chains[0].lp));
}

TEST_CASE("improper posteriors are given up on") {
  const std::vector<std::function<double(Coordinates)>> densities = {
      [](Coordinates x) { return -x[0] * x[0]; },
      [](Coordinates x) { return -std::pow(x[0] + x[1], 2); },
      [](Coordinates x) { return x[1] - x[0] * x[0]; },
      [](Coordinates x) { return -std::log1p(std::exp(-x[1])) - x[0] * x[0]; },
  };
  for (const auto& density : densities) {
    const Model model = costly_model(2, density);
    for (const Result& result : {sample(model, seeded()), sample(model, seeded(Method::Auto)),
                                 sample(with_gradient(model), seeded(Method::Auto))}) {
      INFO(to_string(result.method), " on density ", &density - densities.data());
      CHECK(result.ending == Ending::GaveUp);
      CHECK(warns(result, "improper"));
      CHECK(result.chains[0].lp.size() < 250000);
    }
  }
}

TEST_CASE("chains that pile up against overflow have not converged") {
  // A positive parameter with a flat prior, which the likelihood only needs to be finite.
  const MockTerm flat = mock_term("target", 1, [](Coordinates x) { return x[0] + 0 * std::exp(x[0]); });
  const Result result = sample(mock_model(1, {flat}, [](double x) { return std::exp(x); }), seeded());
  CHECK(result.ending == Ending::GaveUp);
  CHECK(warns(result, "is improper, since its density does not fall off as `x[1]` grows"));
}

TEST_CASE("a parameter that starts at zero has not underflowed") {
  const auto doubt_at = [](double start, double (*constrain)(double)) {
    Options options = seeded(parse_method("fixed_param").value());
    options.draws = 5;
    options.starts = {{start}};
    return sample(mock_model(1, {mock_term("target", 1, standard_normal)}, constrain), options).doubt;
  };
  CHECK(doubt_at(0, nullptr).empty());
  CHECK(doubt_at(0, [](double x) { return std::expm1(x); }).empty());
  for (const double start : {-500.0, -800.0, 500.0})
    CHECK(doubt_at(start, [](double x) { return std::exp(x); }).starts_with("`x[1]` has run to the limits"));
}

TEST_CASE("a slow but healthy chain is not given up on") {
  Options options = seeded();
  options.scale = 0.1;
  options.thin = 1;
  options.ess = 200;
  const Result result = sample(costly_model(1, standard_normal), options);
  CHECK(result.ending == Ending::Converged);
  CHECK(result.chains[0].lp.size() > 10000);
}

TEST_CASE("modes that the chains do not cross are reported") {
  const Model model =
      costly_model(2, [](Coordinates x) { return -std::pow(std::abs(x[1]) - 40, 2) - x[0] * x[0]; });
  Options options = seeded();
  options.starts = {{0, -1}, {0, 1}, {1, 2}, {1, 3}};
  const Result result = sample(model, options);
  CHECK(result.ending == Ending::UnmixedModes);
  CHECK(warns(result, "separate modes of `x[2]`"));

  options.draws = 500;
  const Result fixed = sample(model, options);
  CHECK(fixed.ending == Ending::DrawsDone);
  CHECK(warns(fixed, "separate modes of `x[2]`"));
}

TEST_CASE("chains that agree have not converged if they have all left a known mode") {
  const Model model = mock_model(1, standard_normal);
  const auto decide = [&](double other_mode) {
    const Options options = seeded();
    const Hooks hooks;
    Monitor monitor(options, hooks);
    ThreadTeam team(*model, 1);
    const WalkRule kernel = WalkRule(model->info(), make_plan(model->info(), Method::Da));
    Point start = make_point(*model);
    start.terms[0] = evaluate_term(*model, 0, start, team.workspace(0)).value;
    const RunContext context{*model, options, team, monitor};
    ChainSet chain_set(context, std::vector(4, start));
    chain_set.start<WalkKernel>(Method::Da, kernel);
    chain_set.record({.stride = 1, .as_draws = true});
    const auto in_turn = [](std::size_t count, double, const std::function<void(std::size_t)>& task) {
      for (std::size_t index = 0; index < count; ++index) task(index);
    };
    StoppingRule rule(*model, options, chain_set.chains(), {.count = 2, .landmarks = {{0}, {other_mode}}}, {},
                      in_turn);
    for (;;) {
      chain_set.advance(rule.next_check(), [](std::int64_t) { return 0; }, [] {});
      if (const auto decision = rule.check({}, monitor.progress())) return *decision;
    }
  };
  CHECK(decide(1).ending == Ending::Converged);
  CHECK(decide(9).ending == Ending::UnmixedModes);
  CHECK(decide(9).warning.ends_with("the one where `x[1]` is 9"));
}

TEST_CASE("draws that are dropped count as warm-up") {
  MockTerm positive = mock_term("target", 1, standard_normal);
  positive.effect = [](Coordinates x, int, Outcome& outcome) {
    if (x[0] < 0) outcome = {.status = Status::Rejected, .line = 3};
  };
  Tripwire wire;
  const Model model = wired(mock_model(1, {positive}), wire);
  const Options options = seeded();
  const Hooks hooks;
  Monitor monitor(options, hooks);
  ThreadTeam team(*model, 1);
  ChainSet chain_set({*model, options, team, monitor}, std::vector(4, make_point(*model)));
  chain_set.start<WalkKernel>(Method::Da, WalkRule(model->info(), make_plan(model->info(), Method::Da)));
  const auto counts_after = [&](std::int64_t steps) {
    chain_set.begin_sampling();
    chain_set.record({.stride = 1, .as_draws = true});
    chain_set.advance(chain_set.step() + steps, [](std::int64_t) { return 0; }, [] {});
    Result result;
    chain_set.report_counts(result);
    return result;
  };
  const Result dropped = counts_after(500);
  REQUIRE(dropped.rejections.size() == 2);
  REQUIRE(dropped.rejections[1].is_generated);
  const Result fresh = counts_after(0);
  CHECK(fresh.rejections.size() == 1);
  CHECK(fresh.rejections[0].count == 0);
  CHECK(fresh.rejections[0].warmup_count == dropped.rejections[0].count);

  SolveBudget budget({.solvers = {{.name = "f", .is_foreign = true}}}, std::nullopt, nullptr);
  for (const bool is_sampling : {false, true, false, true}) {
    budget.set_sampling(is_sampling);
    budget.add("f", 10);
  }
  CHECK(budget.counts()[0].warmup == 30);
  CHECK(budget.counts()[0].sampling == 10);
}

TEST_CASE("modes that the chains do cross get their weights") {
  const Model model = mock_model(1, [](Coordinates x) {
    return std::log(0.25 * std::exp(-std::pow(x[0] + 3, 2) / 2) +
                    0.75 * std::exp(-std::pow(x[0] - 3, 2) / 2));
  });
  const Result result = sample(model, seeded());
  CHECK(result.ending == Ending::Converged);
  check_moments(result, 0, 1.5, std::sqrt(10 - 1.5 * 1.5));
}

TEST_CASE("a run that is stopped before it samples has no draws") {
  const Model model = mock_model(2, standard_normal);
  Options options = seeded();
  options.warmup = 1'000'000'000;
  for (const double seconds : {0.0, 0.05}) {
    options.max_time = seconds;
    const Result result = sample(model, options);
    CHECK(result.ending == Ending::TimeLimit);
    CHECK(warns(result, "in warm-up"));
    CHECK(result.steps == 0);
    REQUIRE(result.chains.size() == 4);
    CHECK(result.chains[3].values.empty());
  }
}

/// A cheap density whose draws are slow to make. The first of them asks the run to stop.
class SlowToDraw : public AmendedDensity {
 public:
  explicit SlowToDraw(const Density& inner) : AmendedDensity(inner, {}) {}

  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    AmendedDensity::write_draw(point, values, workspace);
    stop.request_stop();
    ++draws;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }

  mutable std::stop_source stop;
  mutable int draws = 0;
};

TEST_CASE("a stop is seen at once where draws cost far more than steps") {
  const Model cheap = mock_model(2, standard_normal);
  for (const Method method : {Method::Mh, Method::Fit, Method::Nuts}) {
    INFO(to_string(method));
    const auto slow = std::make_shared<SlowToDraw>(*cheap);
    Options options = seeded(method);
    options.chains = options.threads = 1;
    options.thin = 1;
    options.prefetch = Prefetch::Off;
    CHECK(sample(with_gradient(slow), options, {.stop = slow->stop.get_token()}).ending == Ending::Cancelled);
    CHECK(slow->draws == 1);
  }
}

TEST_CASE("a model with no finite start names the cause") {
  MockTerm term = mock_term("y", 1, [](Coordinates) { return -infinity; });
  CHECK(error_of(mock_model(1, {term}), seeded()) ==
        "no finite starting point for chain 1 in 100 tries; the last near the origin was rejected: the log "
        "density of `y` is -Inf");

  term.effect = [](Coordinates, int, Outcome& outcome) {
    outcome = {.status = Status::Rejected, .message = "m:3: no"};
  };
  Options options = seeded();
  options.starts = {{0.5}};
  CHECK(error_of(mock_model(1, {term}), options) == "the starting point of chain 1 is rejected: m:3: no");

  term.effect = [](Coordinates, int, Outcome& outcome) {
    outcome = {.status = Status::Failed, .message = "m:4: bad"};
  };
  CHECK(error_of(mock_model(1, {term}), seeded()) == "m:4: bad");
}

TEST_CASE("bad options and a model with nothing to sample are refused") {
  const Model model = mock_model(2, standard_normal);
  CHECK(error_of(mock_model(0, standard_normal), {}).starts_with("the model has no parameters"));
  CHECK(error_of(model, {.chains = 0}).starts_with("the number of chains is 0"));
  CHECK(error_of(model, {.thin = 0}).starts_with("the thinning is 0"));
  CHECK(error_of(model, {.starts = {{1}}}).starts_with("a starting point has 1 coordinates"));
  CHECK(
      error_of(model, {.starts = {{1, 1}, {2, 2}}}).starts_with("there are 2 starting points for 4 chains"));
  CHECK(error_of(model, {.starts = {{1, infinity}}}).starts_with("a starting point is infinite"));
  CHECK(error_of(model, {.target_acceptance = 1}).starts_with("the target acceptance is 1"));
  CHECK(error_of(model, {.ess = std::nan("")}).starts_with("the target ESS is nan"));
  CHECK(error_of(model, {.method = Method::Nuts}).starts_with("NUTS needs a gradient"));
  CHECK(error_of(model, {.method = Method::Fit, .scale = 1}).starts_with("the method fit has no use for"));
  CHECK(error_of(model, {.method = Method::Mh, .subchain = {3}}).ends_with("no use for subchains"));
  CHECK(error_of(model, {.method = Method::Da, .subchain = {3}}).starts_with("there is room for 0 subchain"));
  CHECK(error_of(model, {.subchain = {0}}).starts_with("the length of a subchain is 0"));
  CHECK(error_of(mock_model(301, standard_normal), {.method = Method::Fit}).ends_with("the model has 301"));
  CHECK(error_of(model, {.width = 0}).starts_with("the width is 0"));
}

TEST_CASE("a sink gets the draws in order, whether or not they are kept") {
  const Model model = mock_model(2, standard_normal);
  Options options = seeded();
  options.chains = 2;
  options.draws = 70000;
  options.thin = 1;
  const Result kept = sample(model, options);
  for (const bool keeps : {true, false}) {
    std::int64_t calls = 0;
    std::int64_t wrong = 0;
    const auto sink = [&](int chain, std::int64_t draw, double lp, Coordinates values) {
      const KeptDraws& expected = kept.chains[chain];
      const bool is_right = calls++ == 2 * draw + chain && lp == expected.lp[draw] &&
                            values[1] == expected.values[2 * draw + 1];
      wrong += is_right ? 0 : 1;
    };
    options.keeps_draws = keeps;
    CHECK(sample(model, options, {.draw = sink}).chains[1].lp.size() == (keeps ? 70000 : 0));
    CHECK(calls == 140000);
    CHECK(wrong == 0);
  }
  CHECK(error_of(model, options).starts_with("a run that keeps no draws needs"));
}

TEST_CASE("wide draws reach a sink before many of them have gathered") {
  constexpr std::size_t dimension = 5000;
  std::size_t evaluations = 0;
  const Model model = mock_model(dimension, [&](Coordinates x) {
    ++evaluations;
    return -x[0] * x[0];
  });
  const Options options{.seed = 1,
                        .chains = 1,
                        .method = Method::Mh,
                        .warmup = 0,
                        .thin = 1,
                        .starts = {std::vector<double>(dimension)},
                        .shape = ProposalShape::Identity,
                        .scale = 1,
                        .draws = 300,
                        .threads = 1,
                        .prefetch = Prefetch::Off};
  std::size_t max_waiting = 0;
  const auto sink = [&](int, std::int64_t draw, double, Coordinates) {
    if (draw > 0) max_waiting = std::max(max_waiting, evaluations);
    evaluations = 0;
  };
  sample(model, options, {.draw = sink});
  CHECK(max_waiting > 0);
  CHECK(max_waiting * dimension * sizeof(double) <= 2 << 20);
}

TEST_CASE("an exception from the density or a hook reaches the caller, from any thread") {
  Options options = seeded();
  options.threads = 3;
  const auto fragile = [](Coordinates x) {
    return x[0] > 7 && x[0] < 8 ? throw std::range_error("model") : -std::abs(x[0]);
  };
  CHECK_THROWS_AS(sample(costly_model(1, fragile), options), std::range_error);

  options.ess = 1e9;
  const Hooks hooks{.progress = [](const Progress&) { throw std::range_error("host"); }};
  CHECK_THROWS_AS(sample(costly_model(1, standard_normal), options, hooks), std::range_error);
}

}  // namespace
}  // namespace dampc::test
