// The acceptance rule, exactly, and what it is fed.
#include <doctest/doctest.h>

#include <array>
#include <cmath>

#include "kernels/walk/walk_rule.hpp"
#include "mock.hpp"
#include "prefetch/step.hpp"

namespace dampc::test {
namespace {

using namespace sampler;

constexpr std::size_t states = 4;
using Weights = std::array<double, states>;

/// The chance that a move passes the checks. Every ratio below is a multiple of 1/36 or above 1, so the
/// midpoints of 36 cells stand exactly for a uniform.
double acceptance(std::span<const Check> checks, std::span<const Weights> terms, std::size_t from,
                  std::size_t to, bool bypasses = false) {
  constexpr int cells = 36;
  int accepted = 0;
  for (int cell = 0; cell < cells * cells; ++cell) {
    const std::array<int, 2> digits = {cell % cells, cell / cells};
    Trial trial{.bypasses = bypasses};
    for (const Check& check : checks) {
      if (trial.verdict != Verdict::Open) break;
      judge(trial, check, {.value = std::log(terms[check.term][to])}, std::log(terms[check.term][from]),
            [&](std::size_t stage) { return (digits.at(stage) + 0.5) / cells; });
    }
    accepted += static_cast<int>(trial.verdict == Verdict::Accepted || trial.verdict == Verdict::Open);
  }
  return static_cast<double>(accepted) / (cells * cells);
}

/// Where one step takes the target (0.6, 0.3, 0.1, 0), with each other state proposed equally often.
void check_invariance(const WalkRule& kernel, std::span<const Weights> terms) {
  const Weights target = {0.6, 0.3, 0.1, 0};
  Weights after{};
  for (std::size_t from = 0; from + 1 < states; ++from) {
    for (std::size_t to = 0; to < states; ++to) {
      if (to == from) continue;
      const double chance = acceptance(kernel.checks, terms, from, to);
      CHECK((chance > 0) == (target[to] > 0));
      after[to] += target[from] * chance / (states - 1);
      after[from] += target[from] * (1 - chance) / (states - 1);
    }
  }
  for (std::size_t state = 0; state < states; ++state) CHECK(std::abs(after[state] - target[state]) < 1e-15);
}

TEST_CASE("the exact transition matrix leaves a discrete target invariant, behind a poor first stage") {
  const ModelInfo info{.dimension = 1, .terms = {{.tier = 1}, {.tier = 2}}};
  const Weights poor = {0.1, 0.3, 0.6, 0.9};
  const std::array<Weights, 2> factors = {poor, {6, 1, 1.0 / 6, 0}};

  WalkRule delayed = WalkRule(info, make_plan(info, Method::Da));
  const WalkRule plain = WalkRule(info, make_plan(info, Method::Mh));
  check_invariance(delayed, factors);
  check_invariance(plain, factors);
  CHECK(acceptance(plain.checks, factors, 2, 0) == 1);
  CHECK(acceptance(delayed.checks, factors, 2, 0) == doctest::Approx(1.0 / 6));

  delayed.order = {1, 0};
  delayed.update(info);
  check_invariance(delayed, factors);

  const Plan screened = {{.summands = {{0, 1}}}, {.summands = {{1, 1}, {0, -1}}}};
  check_invariance(WalkRule(info, screened), std::array<Weights, 2>{poor, {0.6, 0.3, 0.1, 0}});
}

using Matrix = std::array<std::array<double, 3>, 3>;

Matrix product(const Matrix& a, const Matrix& b) {
  Matrix c{};
  for (std::size_t row = 0; row < 3; ++row) {
    for (std::size_t middle = 0; middle < 3; ++middle) add_scaled(b[middle], a[row][middle], c[row]);
  }
  return c;
}

/// What becomes of these proposals when they are judged on these checks.
Matrix tested(const Matrix& proposals, std::span<const Check> checks, std::span<const Weights> terms,
              bool bypasses) {
  Matrix moves{};
  for (std::size_t from = 0; from < 3; ++from) {
    for (std::size_t to = 0; to < 3; ++to) {
      const double chance = acceptance(checks, terms, from, to, bypasses);
      moves[from][to] += proposals[from][to] * chance;
      moves[from][from] += proposals[from][to] * (1 - chance);
    }
  }
  return moves;
}

TEST_CASE("so does that of a subchain of three on a poor surrogate, with bypass steps and without") {
  const ModelInfo info{.dimension = 1, .terms = {{.kind = TermKind::Surrogate, .tier = 1}, {.tier = 2}}};
  const Plan plan = {{.tier = 1, .summands = {{0, 1}}}, {.tier = 2, .summands = {{1, 1}, {0, -1}}}};
  const WalkRule kernel = WalkRule(info, plan, {3});
  REQUIRE(kernel.levels == 1);
  const std::span<const Check> checks = kernel.checks;
  const Weights target = {0.6, 0.3, 0.1};
  const Matrix others = {{{0, 0.5, 0.5}, {0.5, 0, 0.5}, {0.5, 0.5, 0}}};

  // The second surrogate fails where the target is greatest.
  for (const Weights& surrogate : {Weights{0.1, 0.3, 0.6}, Weights{0, 0.3, 0.6}}) {
    const std::array<Weights, 2> terms = {surrogate, target};
    const Matrix substep = tested(others, checks.first(kernel.test_starts[1]), terms, false);
    Matrix subchain = substep;
    for (int step = 1; step < kernel.subchain_length(0, {}); ++step) subchain = product(subchain, substep);
    const Matrix screened = tested(subchain, checks.subspan(kernel.test_starts[1]), terms, false);
    const Matrix bypass = tested(others, checks, terms, true);
    CHECK((screened[1][0] > 0) == (surrogate[0] > 0));
    CHECK(screened[1][2] > 0);
    CHECK(bypass[1][0] == 0.5);
    for (const double share : {0.0, 0.25}) {
      for (std::size_t to = 0; to < 3; ++to) {
        double after = 0;
        for (std::size_t from = 0; from < 3; ++from)
          after += target[from] * ((1 - share) * screened[from][to] + share * bypass[from][to]);
        CHECK(std::abs(after - target[to]) < 1e-15);
      }
    }
  }
}

TEST_CASE("what is not a finite value ends a step, and only -Inf goes uncounted") {
  CHECK(classify({.value = -1e308}) == Verdict::Open);
  CHECK(classify({.value = -infinity}) == Verdict::Rejected);
  CHECK(classify({.value = infinity}) == Verdict::Invalid);
  CHECK(classify({.value = std::nan("")}) == Verdict::Invalid);
  CHECK(classify({.status = Status::Rejected}) == Verdict::Invalid);
  CHECK(classify({.status = Status::Failed}) == Verdict::Failed);
}

TEST_CASE("a plan has a stage for each tier and for each part of a split") {
  const ModelInfo info{.terms = {{.factor = "y", .tier = 3, .split = 1, .row_cost = 4},
                                 {.factor = "y", .tier = 3, .split = 2, .row_cost = 4},
                                 {.factor = "late", .tier = 7},
                                 {.factor = "other", .tier = 3},
                                 {.factor = "prior", .tier = 1, .point_cost = 1},
                                 {.factor = "jacobian", .tier = 1, .point_cost = 2}}};
  std::vector<std::string> names;
  for (const Stage& stage : make_plan(info, Method::Auto)) names.push_back(stage.name);
  CHECK(names == std::vector<std::string>{"cheap", "expensive", "y 1/2", "y 2/2", "tier 7"});
  CHECK(make_plan(info, Method::Da)[0].cost == 3);

  const Plan plain = make_plan(info, Method::Mh);
  REQUIRE(plain.size() == 1);
  std::vector<std::size_t> terms;
  for (const Summand& summand : plain[0].summands) terms.push_back(summand.term);
  CHECK(terms == std::vector<std::size_t>{4, 5, 3, 0, 1, 2});
  CHECK(plain[0].cost == 11);
}

TEST_CASE("random numbers depend on every part of their address") {
  const double base = RandomStream({1, 2}, Purpose::Test, 3, 4).uniform();
  CHECK(RandomStream({1, 2}, Purpose::Test, 3, 4).uniform() == base);
  CHECK(RandomStream({1 + (1ULL << 63), 2}, Purpose::Test, 3, 4).uniform() != base);
  CHECK(RandomStream({1, 3}, Purpose::Test, 3, 4).uniform() != base);
  CHECK(RandomStream({1, 2}, Purpose::Increment, 3, 4).uniform() != base);
  CHECK(RandomStream({1, 2}, Purpose::Test, 3 + (1LL << 32), 4).uniform() != base);
  CHECK(RandomStream({1, 2}, Purpose::Test, 3, 5).uniform() != base);
}

TEST_CASE("normals have the right moments") {
  std::vector<double> values(200001);
  RandomStream({seeded().seed, 0}, Purpose::Increment, 0).fill_normal(values);
  const auto count = static_cast<double>(values.size());
  // Each power's mean and variance.
  const std::array<std::array<double, 2>, 4> expected = {{{0, 1}, {1, 2}, {0, 15}, {3, 96}}};
  for (int power = 1; power <= 4; ++power) {
    double mean = 0;
    for (const double value : values) mean += std::pow(value, power) / count;
    CHECK(std::abs(mean - expected[power - 1][0]) < 5 * std::sqrt(expected[power - 1][1] / count));
  }
}

}  // namespace
}  // namespace dampc::test
