// Costly terms on many workers, whose results come in any order.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <random>
#include <thread>

#include "mock.hpp"
#include "prefetch/acceptance_predictor.hpp"
#include "prefetch/trend.hpp"
#include "trace.hpp"

namespace dampc::test {
namespace {

struct Watch {
  bool sleeps = false;
  std::atomic<bool> is_sampling = false;
  /// Costly evaluations in sampling that the flow had not foreseen, and so left to the chain's thread.
  std::atomic<int> unforeseen = 0;
  std::thread::id caller = std::this_thread::get_id();
};

MockTerm solver(Watch& watch, const std::string& name, int tier, double cost, double ripple, double edge) {
  MockTerm term =
      mock_term(name, tier, [=](Coordinates x) { return standard_normal(x) + ripple * std::sin(9 * x[1]); });
  term.term.point_cost = cost;
  term.effect = [=, &watch](Coordinates x, int, Outcome& outcome) {
    if (watch.sleeps && cost > 1e-4) {
      thread_local std::minstd_rand random(std::random_device{}());
      std::this_thread::sleep_for(std::chrono::microseconds(tier * (120 + random() % 400)));
      if (watch.is_sampling && std::this_thread::get_id() == watch.caller) ++watch.unforeseen;
    }
    const double mark = std::fmod(std::abs(x[0]) * 1000 + 7 * tier, 100);
    if (mark < 5) outcome.printed += fmt::format("{} at {}\n", name, x[0]);
    if (mark > 4 && mark < 5 && tier == 3)
      outcome = {.status = Status::Rejected, .line = tier, .message = name, .printed = outcome.printed};
    if (x[1] > edge)
      outcome = {.status = Status::Failed,
                 .message = fmt::format("bad index at {}", x[1]),
                 .printed = outcome.printed};
  };
  return term;
}

/// A ladder whose first rung is brief, and whose second fails in a far tail. The top one fails beyond `edge`.
Model ladder(Watch& watch, double edge) {
  MockTerm rough = solver(watch, "rough", 1, 1e-6, 0.8, 1e300);
  MockTerm middle = solver(watch, "middle", 2, 5e-4, 0.1, 4.5);
  rough.term.kind = middle.term.kind = TermKind::Surrogate;
  rough.term.stands_for = "middle";
  middle.term.stands_for = "fine";
  return mock_model(2, {mock_term("prior", 1, [](Coordinates x) { return x[0] > -2 ? 0 : -HUGE_VAL; }), rough,
                        middle, solver(watch, "fine", 3, 1e-2, 0, edge)});
}

Options kernel_options(const std::string& kernel) {
  Options options = seeded(kernel == "subchains" ? Method::Da : parse_method(kernel).value());
  if (kernel == "subchains") options.subchain = {3, 2};
  if (options.method == Method::Da) options.scale = 1;
  options.chains = 2;
  options.warmup = 60;
  options.thin = 1;
  options.draws = 250;
  options.threads = 1;
  return options;
}

TEST_CASE("a flow gives the draws, prints and counts of one thread, and foresees every evaluation") {
  for (const std::string kernel : {"mh", "da", "subchains", "auto", "fit"}) {
    INFO(kernel);
    Watch watch;
    const Model model = ladder(watch, 1e300);
    Options options = kernel_options(kernel);
    const Trace serial = trace(model, options);
    REQUIRE(serial.numbers.size() == 6);
    CHECK(serial.text.find("1: fine at") != std::string::npos);

    watch.sleeps = true;
    options.threads = kernel == "da" ? 7 : 64;
    Result result;
    const Trace flowed = trace(model, options, {.draw = [&](auto...) { watch.is_sampling = true; }}, &result);
    CHECK(flowed.numbers == serial.numbers);
    CHECK(flowed.text == serial.text);
    CHECK(result.prefetch.strategy == Prefetch::Flow);
    CHECK(watch.unforeseen.load() == 0);
    CHECK(result.stages.back().evaluations >= result.stages.back().tested / 2);
    const WorkerReport workers = report_workers(result);
    CHECK((workers.busy > 0 && workers.busy <= 1 && workers.used > 0 && workers.used <= 1));
  }
}

TEST_CASE("under a flow a fault ends the run where it does on one thread") {
  for (const std::string kernel : {"mh", "subchains"}) {
    Watch watch;
    const Model model = ladder(watch, 2);
    Options options = kernel_options(kernel);
    options.draws = 5000;
    const Trace serial = trace(model, options);
    CHECK(serial.text.find("error: bad index at") != std::string::npos);
    watch.sleeps = true;
    options.threads = 16;
    CHECK(trace(model, options) == serial);
  }
}

TEST_CASE("a host's exception on a worker of a flow reaches the caller") {
  std::atomic<bool> is_sampling = false;
  const Model model = costly_model(1, [&](Coordinates x) {
    if (is_sampling) throw std::domain_error("the host's own");
    std::this_thread::sleep_for(std::chrono::microseconds(500));
    return standard_normal(x);
  });
  Options options = kernel_options("mh");
  options.threads = 8;
  options.draws = 100'000;
  CHECK_THROWS_AS(sample(model, options, {.draw = [&](auto...) { is_sampling = true; }}), std::domain_error);
}

TEST_CASE("odds follow the known uniform and the misses so far") {
  sampler::AcceptancePredictor odds;
  // The guess is too high by 1, give or take 0.2, once all of the known error is believed.
  for (int step = 0; step < 400; ++step) {
    const double known = std::sin(step);
    odds.learn({.rise = 3, .known_error = known}, 3 + known - 1 + 0.2 * std::cos(7.0 * step));
  }
  CHECK(odds.chance({.rise = 0}, -1.4) > 0.98);
  CHECK(odds.chance({.rise = 0}, -0.6) < 0.02);
  CHECK(std::abs(odds.chance({.rise = 0}, -1) - 0.5) < 0.1);
  CHECK(odds.chance({.rise = 0, .known_error = 0.8}, -0.6) > 0.98);
}

TEST_CASE("a trend learns a quadratic") {
  const auto truth = [](Coordinates x) { return 5 + x[0] - x[0] * x[1] - 0.5 * x[1] * x[1]; };
  sampler::Trend trend;
  for (int index = 0; index < 60; ++index) {
    const std::vector<double> x = {std::sin(index), std::cos(3.0 * index)};
    trend.observe(x, truth(x));
  }
  REQUIRE(trend.refresh(sampler::CovarianceFactor(2)));
  const std::vector<double> x = {0.3, -0.6};
  CHECK(trend.at(x) == doctest::Approx(truth(x)).epsilon(1e-3));
}

}  // namespace
}  // namespace dampc::test
