// Nothing that a user can see, but the time taken, depends on threads, tours or where a run stops.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <set>
#include <thread>

#include "mock.hpp"
#include "trace.hpp"

namespace dampc::test {
namespace {

Options short_run() {
  Options options = seeded();
  options.chains = 3;
  options.warmup = 300;
  options.draws = 150;
  options.threads = 1;
  options.prefetch = Prefetch::Off;
  return options;
}

/// Returns what they all gave.
Trace check_all_schedules(const Model& model, Options options) {
  Trace serial = trace(model, options);
  for (const char* name : {"off", "auto", "static", "rate", "uniform", "approx", "path"}) {
    for (const auto& [threads, width] : {std::pair{1, 3}, {2, 0}, {5, 50}}) {
      options.prefetch = parse_prefetch(name).value();
      options.threads = threads;
      options.width = width > 0 ? std::optional(width) : std::nullopt;
      INFO(to_string(options.prefetch), " at width ", width, " on ", threads, " threads");
      CHECK(trace(model, options) == serial);
    }
  }
  return serial;
}

TEST_CASE("draws are the same, bit for bit, under every schedule") {
  Options options = short_run();
  for (const Method method : {Method::Da, Method::Mh}) {
    options.method = method;
    CHECK(check_all_schedules(logistic_model(30, {1, 2}), options).numbers[0].size() == 300);
  }
  const Trace first = trace(logistic_model(30, {1, 2}), options);
  CHECK(first.numbers[0] != first.numbers[3]);
  ++options.seed;
  CHECK(trace(logistic_model(30, {1, 2}), options).numbers[0] != first.numbers[0]);
}

/// For kernels that no strategy steers.
Trace check_some_schedules(const Model& model, Options options) {
  Trace serial = trace(model, options);
  options.prefetch = Prefetch::Auto;
  for (const auto& [threads, width] : {std::pair{1, 3}, {2, 0}, {5, 50}}) {
    options.threads = threads;
    options.width = width > 0 ? std::optional(width) : std::nullopt;
    INFO(to_string(options.method), " at width ", width, " on ", threads, " threads");
    CHECK(trace(model, options) == serial);
  }
  return serial;
}

/// Each stage prints, rejects and gives NaN in regions of its own. The last fails beyond `edge`.
Model noisy_model(double edge) {
  std::vector<MockTerm> terms;
  for (int part = 0; part < 4; ++part) {
    MockTerm term{.term = {.factor = "y",
                           .tier = part == 0 ? 1 : 2,
                           .split = part,
                           .share = 0.25,
                           .row_cost = 1e-4,
                           .row_bytes = 1 << 20,
                           .chunks = 2},
                  .chunk = [part](Coordinates x, int) { return (part + 1) * standard_normal(x) / 20; }};
    term.effect = [=](Coordinates x, int chunk, Outcome& outcome) {
      const double mark = std::fmod(std::abs(x[0]) * 1000 + 7 * part + 3 * chunk, 100);
      if (mark < 3) outcome.printed += fmt::format("part {} chunk {} at {}\n", part, chunk, x[0]);
      if (mark > 2.5 && mark < 3.5)
        outcome = {.status = Status::Rejected,
                   .line = 10 + part,
                   .message = fmt::format("at {}", x[0]),
                   .printed = outcome.printed};
      if (mark > 99.5) outcome.value = std::nan("");
      if (part == 3 && chunk == 1 && x[1] > edge) {
        outcome = {.status = Status::Failed,
                   .line = 20,
                   .message = fmt::format("bad index at {}", x[1]),
                   .printed = outcome.printed};
      }
    };
    terms.push_back(term);
  }
  return mock_model(2, terms);
}

TEST_CASE("prints, rejections and errors are those of testing serially") {
  const Trace healthy = check_all_schedules(noisy_model(1e300), short_run());
  for (const char* part : {"2: part 3 chunk 1", "\n13 ", "the log density of `y` is NaN"}) {
    CHECK(healthy.text.find(part) != std::string::npos);
  }
  CHECK(check_all_schedules(noisy_model(2.5), short_run()).text.find("error: bad index at") !=
        std::string::npos);
}

TEST_CASE("so it is with fits, subchains and NUTS") {
  Options options = short_run();
  options.warmup = 100;
  for (const Method method : {Method::Fit, Method::Screen, Method::Nuts, Method::Da}) {
    options.method = method;
    // Enough for each of the rare outcomes to come ten times or so. NUTS has many points in a step.
    options.draws = method == Method::Nuts ? 60 : 1000;
    if (method == Method::Da) options.subchain = {4};
    const std::string text = check_some_schedules(with_gradient(noisy_model(1e300)), options).text;
    for (const char* part : {"2: part 3 chunk 1", "\n13 ", " is NaN"})
      CHECK(text.find(part) != std::string::npos);
    for (int run = 0; run < (method == Method::Fit ? 8 : 1); ++run, ++options.seed)
      CHECK(check_some_schedules(with_gradient(noisy_model(1.2)), options).text.find("bad index at") !=
            std::string::npos);
  }
}

TEST_CASE("a fault on a branch that is never taken leaves no trace") {
  Options options = short_run();
  options.reorder = false;
  options.shape = ProposalShape::Identity;
  options.scale = 2;
  options.starts = {{0.01, 0.01}};
  options.warmup = 0;
  options.method = Method::Mh;

  // The fault is everywhere but at the points that a serial run evaluates.
  std::set<double> proposed;
  MockTerm term = mock_term("y", 1, standard_normal);
  term.effect = [&](Coordinates x, int, Outcome&) { proposed.insert(x[0]); };
  const Trace serial = trace(mock_model(2, {term}), options);
  std::atomic<int> faults = 0;
  term.effect = [&](Coordinates x, int, Outcome& outcome) {
    if (proposed.contains(x[0])) return;
    outcome = {.status = Status::Failed, .message = "untaken", .printed = "untaken\n"};
    ++faults;
  };
  CHECK(check_all_schedules(mock_model(2, {term}), options) == serial);
  CHECK(faults > 1000);
}

TEST_CASE("a shorter run is a prefix of a longer one, however it stops") {
  const Model model = with_gradient(logistic_model(20, {1, 1}));
  Options options = seeded();
  SUBCASE("da") {}
  SUBCASE("fit") { options.method = Method::Fit; }
  SUBCASE("nuts") { options.method = Method::Nuts; }
  options.draws = 3000;
  const Result longest = sample(model, options);
  const auto check_prefix = [&](const Result& result) {
    CHECK(result.thin == longest.thin);
    for (std::size_t chain = 0; chain < 4; ++chain) {
      const std::vector<double>& values = result.chains[chain].values;
      REQUIRE(values.size() == result.chains[0].lp.size() * 2);
      const std::size_t count = std::min(values.size(), longest.chains[chain].values.size());
      CHECK(count > 0);
      CHECK(std::ranges::equal(std::span(values).first(count),
                               std::span(longest.chains[chain].values).first(count)));
    }
  };
  options.draws = 7;
  check_prefix(sample(model, options));
  options.draws.reset();
  options.ess = 150;
  options.max_time = 1e6;
  check_prefix(sample(model, options));

  options.ess = 1e9;
  std::stop_source stop;
  const auto cancel = [&](const Progress& progress) {
    if (progress.phase == Phase::Sampling && progress.fraction > 0) stop.request_stop();
  };
  const Result cancelled = sample(model, options, {.stop = stop.get_token(), .progress = cancel});
  CHECK(cancelled.ending == Ending::Cancelled);
  check_prefix(cancelled);
}

TEST_CASE("a run that stops by ESS stops at the same step on any threads, even beside another run") {
  const Model model = logistic_model(20, {1, 1});
  Options options = seeded();
  options.threads = 3;
  Trace beside;
  std::jthread other([&] { beside = trace(model, options); });
  Options serial = options;
  serial.threads = 1;
  const Trace alone = trace(model, serial);
  other.join();
  CHECK(beside == alone);
}

}  // namespace
}  // namespace dampc::test
