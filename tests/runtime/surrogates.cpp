// A model's own surrogates change how many solves a run takes, and nothing else.
#include <doctest/doctest.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>

#include "mock.hpp"

namespace dampc::test {
namespace {

using LogDensity = std::function<double(Coordinates)>;

MockTerm solver(std::string name, int tier, double cost, LogDensity value, std::string stands_for = "") {
  return {.term = {.factor = std::move(name),
                   .kind = stands_for.empty() ? TermKind::Likelihood : TermKind::Surrogate,
                   .tier = tier,
                   .point_cost = cost,
                   .stands_for = std::move(stands_for)},
          .value = std::move(value)};
}

/// Each pair of coordinates is a gentle banana. `error` shifts, narrows and ripples it.
double curved(Coordinates x, double error) {
  double sum = 0;
  for (std::size_t index = 0; index < x.size(); index += 2) {
    sum += normal(x[index], error, 1 - error / 10) + normal(x[index + 1], 0.3 * x[index] * x[index], 1) +
           error / 20 * std::sin(2 * x[index + 1]);
  }
  return sum;
}

TEST_CASE("a surrogate is added in its own stage, and taken away in the last of what it stands for") {
  const ModelInfo info{
      .terms = {{.factor = "y", .tier = 3},
                {.factor = "y", .tier = 4},
                {.factor = "mid", .kind = TermKind::Surrogate, .tier = 2, .stands_for = "y"},
                {.factor = "low", .kind = TermKind::Surrogate, .tier = 1, .stands_for = "mid"}}};
  std::vector<std::vector<int>> stages;
  for (const Stage& stage : make_plan(info, Method::Da)) {
    std::vector<int>& signed_terms = stages.emplace_back();
    for (const Summand& summand : stage.summands)
      signed_terms.push_back(summand.sign * static_cast<int>(summand.term + 1));
  }
  CHECK(stages == std::vector<std::vector<int>>{{4}, {3, -4}, {1}, {2, -3}});
  CHECK(make_plan(info, Method::Mh).at(0).summands.size() == 2);
}

TEST_CASE("auto corrects a ladder of biased surrogates, and needs few fine solves, warm-up included") {
  std::atomic<int> solves = 0;
  const Model model =
      mock_model(12, {solver(
                          "coarse", 1, 1e-4, [](Coordinates x) { return curved(x, 1); }, "mid"),
                      solver(
                          "mid", 2, 3e-3, [](Coordinates x) { return curved(x, 0.25); }, "fine"),
                      solver("fine", 3, 0.1, [&](Coordinates x) {
                        ++solves;
                        return curved(x, 0);
                      })});
  const Result result = sample(model, seeded(Method::Auto));
  INFO(result.reason);
  CHECK(result.ending == Ending::Converged);
  CHECK(result.method == Method::Screen);
  CHECK(result.surrogates[0].is_used);
  CHECK(result.surrogates[0].upheld > 0.5);
  // A random walk needs at least 40 for each effective draw.
  CHECK(solves.load() < 5 * 1000);
  for (std::size_t column = 0; column < 12; column += 2) {
    check_moments(result, column, 0, 1);
    check_moments(result, column + 1, 0.3, std::sqrt(1.18));
  }
}

TEST_CASE("a run keeps a sample of each surrogate's values beside its factor's") {
  const auto exact = [](Coordinates x) { return -x[0] * x[0] / 2; };
  const auto model_with = [&](double slope) {
    const auto rough = [=](Coordinates x) { return slope * exact(x) + 7; };
    return mock_model(1, {solver("coarse", 1, 1e-4, rough, "fine"), solver("fine", 3, 0.1, exact)});
  };
  for (const Method method : {Method::Da, Method::Auto}) {
    const SurrogateSample kept = sample(model_with(1.25), seeded(method)).surrogates[0].sample;
    CHECK(kept.against == "fine");
    REQUIRE(kept.rough.size() == kept.exact.size());
    CHECK(kept.rough.size() >= 128);
    CHECK(kept.rough.size() <= 256);
    CHECK(std::ranges::min(kept.exact) < -1);
    for (std::size_t i = 0; i < kept.rough.size(); ++i) CHECK(kept.rough[i] == 1.25 * kept.exact[i] + 7);
  }
  CHECK(sample(model_with(1.25), seeded(Method::Mh)).surrogates[0].sample.rough.empty());
}

TEST_CASE("a surrogate that warm-up leaves out keeps the values that it was judged by") {
  const auto exact = [](Coordinates x) { return -x[0] * x[0] / 2; };
  const auto rough = [&](Coordinates x) { return x[0] > 0 ? exact(x) + 7 : -HUGE_VAL; };
  const Model model =
      mock_model(1, {solver("coarse", 1, 1e-4, rough, "fine"), solver("fine", 3, 0.1, exact)});
  const SurrogateReport report = sample(model, seeded(Method::Auto)).surrogates[0];
  REQUIRE(!report.is_used);
  CHECK(report.sample.against.empty());
  REQUIRE(report.sample.rough.size() >= 40);
  for (std::size_t i = 0; i < report.sample.rough.size(); ++i)
    CHECK(report.sample.rough[i] == doctest::Approx(report.sample.exact[i] + 7));
}

TEST_CASE("a surrogate that is shifted, too narrow or failing on half of the posterior costs only speed") {
  const std::vector<LogDensity> surrogates = {
      [](Coordinates x) { return normal(x[0], 4, 1) + normal(x[1], -3, 1); },
      [](Coordinates x) { return normal(x[0], 0, 0.1) + normal(x[1], 0, 0.2); },
      [](Coordinates x) { return normal(x[0], 1, 0.3) - std::pow(x[1], 6); },
      [](Coordinates x) { return x[0] > 0 ? std::nan("") : standard_normal(x); },
      [](Coordinates) { return -std::numeric_limits<double>::infinity(); },
      [](Coordinates x) { return x[0]; },
  };
  for (const LogDensity& surrogate : surrogates) {
    const Model model =
        mock_model(2, {solver("poor", 1, 1e-4, surrogate, "y"), solver("y", 2, 1e-2, standard_normal)});
    Options nested = seeded();
    nested.subchain = {5};
    for (const Options& options : {seeded(Method::Auto), seeded(), nested}) {
      const Result result = sample(model, options);
      INFO("surrogate ", &surrogate - surrogates.data(), " under ", to_string(options.method), ": ",
           result.reason);
      CHECK(result.ending == Ending::Converged);
      CHECK(result.rejections.empty());
      check_moments(result, 0, 0, 1);
      check_moments(result, 1, 0, 1);
      CHECK(result.chains[0].lp.back() == standard_normal(std::span(result.chains[0].values).last(2)));
    }
  }
}

TEST_CASE("the draws of a ladder are the same on any threads and tours") {
  const Model model =
      mock_model(2, {solver(
                         "coarse", 1, 1e-4, [](Coordinates x) { return curved(x, 1); }, "fine"),
                     solver("fine", 3, 0.1, [](Coordinates x) { return curved(x, 0); })});
  Options options = seeded(Method::Auto);
  options.draws = 200;
  options.threads = 1;
  options.prefetch = Prefetch::Off;
  const Result serial = sample(model, options);
  CHECK(serial.method == Method::Screen);
  options.threads = 5;
  options.prefetch = Prefetch::Path;
  options.width = 7;
  CHECK(sample(model, options).chains[3].values == serial.chains[3].values);
}

}  // namespace
}  // namespace dampc::test
