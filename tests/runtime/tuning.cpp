// What warm-up chooses, and how options overrule it.
#include <doctest/doctest.h>

#include <atomic>
#include <cmath>
#include <numbers>

#include "mock.hpp"

namespace dampc::test {
namespace {

double acceptance(const Result& result) {
  return static_cast<double>(result.accepted) / static_cast<double>(result.steps);
}

TEST_CASE("a fixed proposal has the acceptance rate of its closed form") {
  const Model model = mock_model(1, [](Coordinates x) { return standard_normal(x) / 25; });
  Options options = seeded();
  options.scale = 3;
  options.thin = 1;
  options.draws = 10000;
  for (const auto& [shape, sds] :
       {std::pair{ProposalShape::Curvature, 3.0}, {ProposalShape::Identity, 0.6}}) {
    options.shape = shape;
    const Result result = sample(model, options);
    CHECK(result.scale == 3);
    CHECK(std::abs(acceptance(result) - 2 / std::numbers::pi * std::atan(2 / sds)) < 0.015);
  }
}

TEST_CASE("behind a good cheap screen, the best acceptance rate is far lower") {
  std::vector<MockTerm> terms = {mock_term("screen", 1, standard_normal),
                                 mock_term("rest", 3, [](Coordinates) { return 0; })};
  terms[0].term.point_cost = 1e-4;
  terms[1].term.point_cost = 1e-2;
  Options options = seeded();
  options.warmup = 5000;
  options.draws = 200;
  CHECK(acceptance(sample(mock_model(10, terms), options)) < 0.07);
  options.method = Method::Mh;
  CHECK(std::abs(acceptance(sample(mock_model(10, terms), options)) - 0.26) < 0.08);
}

TEST_CASE("split stages are reordered by rejections for their cost, within their tier") {
  std::vector<MockTerm> terms = {mock_term("prior", 2, [](Coordinates) { return 0; })};
  // Each part's precision and cost.
  for (const auto& [precision, cost] : {std::pair{0.01, 1.0}, {1.0, 1000.0}, {1.0, 1.0}}) {
    terms.push_back({.term = {.factor = "y",
                              .tier = 2,
                              .split = static_cast<int>(terms.size()),
                              .point_cost = cost * 1e-6},
                     .value = [precision](Coordinates x) { return precision * standard_normal(x); }});
  }
  const auto order = [&](bool reorder) {
    Options options = seeded();
    options.reorder = reorder;
    options.draws = 10;
    std::string names;
    for (const StageReport& stage : sample(mock_model(1, terms), options).stages) names += stage.name + ";";
    return names;
  };
  CHECK(order(false) == "moderate;y 1/3;y 2/3;y 3/3;");
  CHECK(order(true) == "moderate;y 3/3;y 1/3;y 2/3;");
}

TEST_CASE("warm-up and thinning have the lengths given") {
  Options options = seeded();
  options.thin = 3;
  options.draws = 11;
  for (const std::int64_t warmup : {0, 1, 7, 1234}) {
    options.warmup = warmup;
    const Result result = sample(mock_model(2, standard_normal), options);
    CHECK(result.warmup_steps == warmup);
    CHECK(result.steps == 4 * 33);
    CHECK(result.chains[1].lp.size() == 11);
    double accepted = 0;
    for (const KeptDraws& draws : result.chains) {
      for (const double share : draws.accept_stat) accepted += 3 * share;
    }
    CHECK(accepted == doctest::Approx(result.accepted));
  }
}

TEST_CASE("the search for the mode costs a small part of a run") {
  std::atomic<int> evaluations = 0;
  Options options = seeded();
  options.warmup = 0;
  options.draws = 1;
  sample(costly_model(20,
                      [&](Coordinates x) {
                        ++evaluations;
                        double sum = -x[0] * x[0];
                        for (std::size_t index = 1; index < x.size(); ++index)
                          sum -= 100 * std::log(std::cosh(x[index] - x[index - 1]));
                        return sum;
                      }),
         options);
  // Sampling it takes about 80,000.
  CHECK(evaluations < 10000);
}

}  // namespace
}  // namespace dampc::test
