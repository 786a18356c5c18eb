// Tours have the shape and the yield that theory gives them.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "kernels/walk/walk_rule.hpp"
#include "mock.hpp"
#include "prefetch/tour.hpp"

namespace dampc::test {
namespace {

using namespace sampler;

/// The paper's numbers for the nodes of a tour: 2 is the first proposal, and the one after node n is 2n if
/// that is rejected and 2n + 2 if it is accepted.
std::vector<int> tour_numbers(Prefetch strategy, int width) {
  const Model model = mock_model(1, standard_normal);
  const WalkRule kernel = WalkRule(model->info(), make_plan(model->info(), Method::Mh));

  Point current = make_point(*model);
  Tour tour(*model, kernel, {}, current);
  for (int step = 0; step < 1000; ++step) tour.predictor().learn({}, step < 234);
  tour.begin(0, 1000, {.strategy = strategy, .width = width, .learns = true});
  std::vector<Node*> unscreened;
  tour.grow(unscreened);

  std::map<const Node*, int> numbers = {{tour.root(), 2}};
  std::vector<int> picked;
  for (const Node* node : tour.costly()) {
    const int number = picked.emplace_back(numbers.at(node));
    numbers[node->next[0]] = 2 * number;
    numbers[node->next[1]] = 2 * number + 2;
  }
  return picked;
}

TEST_CASE("at acceptance 0.234 the tours are the paper's") {
  CHECK(tour_numbers(Prefetch::Rate, 8) == std::vector{2, 4, 8, 16, 32, 64, 6, 128});
  std::vector<int> even = tour_numbers(Prefetch::Static, 7);
  std::ranges::sort(even);
  CHECK(even == std::vector{2, 4, 6, 8, 10, 12, 14});
}

Result run_tours(const Model& model, Method method, Prefetch strategy, int width, double acceptance = 0.234) {
  Options options = seeded();
  options.method = method;
  options.chains = 2;
  options.target_acceptance = acceptance;
  options.warmup = 20000;
  options.thin = 10;
  options.draws = 1500;
  options.prefetch = strategy;
  options.width = width;
  Result result = sample(model, options);
  CHECK(result.prefetch.strategy == strategy);
  CHECK(result.prefetch.width == width);
  return result;
}

TEST_CASE("steps per tour are within 5% of theory") {
  const Model model = mock_model(6, standard_normal);
  for (const auto& [width, steps] : std::map<int, double>{{2, 1.77}, {4, 2.80}, {8, 3.85}}) {
    const Result result = run_tours(model, Method::Mh, Prefetch::Rate, width);
    CHECK(std::abs(result.prefetch.steps_per_tour / steps - 1) < 0.05);
    CHECK(std::abs(static_cast<double>(result.accepted) / static_cast<double>(result.steps) - 0.234) < 0.025);
  }
  CHECK(run_tours(model, Method::Mh, Prefetch::Static, 7).prefetch.steps_per_tour ==
        doctest::Approx(3).epsilon(0.001));
  CHECK(run_tours(model, Method::Mh, Prefetch::Off, 1).prefetch.steps_per_tour == 1);
}

TEST_CASE("a wide tour of a chain that seldom moves runs down the rejections") {
  const Result result = run_tours(mock_model(2, standard_normal), Method::Mh, Prefetch::Rate, 48, 0.01);
  const double rate = static_cast<double>(result.accepted) / static_cast<double>(result.steps);
  CHECK(result.prefetch.steps_per_tour == doctest::Approx((1 - std::pow(1 - rate, 48)) / rate).epsilon(0.05));
}

/// A normal whose cheap share predicts the costly one exactly.
Model shared_normal(double cheap_share) {
  std::vector<MockTerm> terms;
  for (const double share : {cheap_share, 1 - cheap_share}) {
    terms.push_back(
        mock_term("y", terms.empty() ? 1 : 3, [share](Coordinates x) { return share * standard_normal(x); }));
    terms.back().term.share = share;
  }
  return mock_model(3, terms);
}

TEST_CASE("better knowledge gives longer tours, and cheap stages prune them") {
  const Model model = shared_normal(0.5);
  std::map<Prefetch, double> plain;
  for (const Prefetch strategy :
       {Prefetch::Static, Prefetch::Rate, Prefetch::Uniform, Prefetch::Approx, Prefetch::Path}) {
    plain[strategy] = run_tours(model, Method::Mh, strategy, 4).prefetch.steps_per_tour;
    const Result delayed = run_tours(model, Method::Da, strategy, 4);
    CHECK(delayed.prefetch.steps_per_tour > 1.5 * plain[strategy]);
    CHECK(delayed.stages[1].evaluations >= delayed.stages[1].tested);
    CHECK(delayed.stages[1].tested == delayed.stages[0].passed);
    if (strategy == Prefetch::Path) CHECK(delayed.stages[1].evaluations == delayed.stages[1].tested);
  }
  CHECK(plain[Prefetch::Static] < plain[Prefetch::Rate]);
  CHECK(plain[Prefetch::Rate] < plain[Prefetch::Uniform]);
  CHECK(plain[Prefetch::Uniform] < plain[Prefetch::Approx]);
  CHECK(plain[Prefetch::Path] == doctest::Approx(4).epsilon(0.001));
}

TEST_CASE("auto follows the cheap share only where that predicts well") {
  Options options = seeded();
  options.draws = 500;
  options.width = 4;
  CHECK(sample(shared_normal(0.1), options).prefetch.strategy == Prefetch::Path);
  CHECK(sample(mock_model(3, standard_normal), options).prefetch.strategy == Prefetch::Uniform);
}

TEST_CASE("auto does not speculate where nothing is shared and no thread is idle") {
  Options options = seeded();
  options.threads = 2;
  const Result result = sample(shared_normal(0.1), options);
  CHECK(result.prefetch.strategy == Prefetch::Off);
  for (const StageReport& stage : result.stages) CHECK(stage.evaluations == stage.tested);
}

}  // namespace
}  // namespace dampc::test
