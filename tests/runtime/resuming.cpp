// A run that is cut off and resumed is the run that was left alone.
#include <doctest/doctest.h>

#include <cmath>
#include <random>

#include "recorded.hpp"

namespace dampc::test {
namespace {

/// Nothing is saved on its way out, as after a kill.
struct Killed {};

enum class Cut { Kill, Stop, Abandon, Fault };

/// Returns whether the run was cut off, at that call or soon after.
bool cut_off(const TemporaryFolder& folder, const Model& model, const Options& options, Tripwire& wire,
             std::int64_t at, Cut cut) {
  std::stop_source stop;
  wire.calls = 0;
  wire.trip = [&](std::int64_t call, Outcome& outcome) {
    if (call < at) return;
    if (cut == Cut::Kill) throw Killed();
    if (cut == Cut::Abandon) throw Abandoned();
    if (cut == Cut::Stop) stop.request_stop();
    if (cut == Cut::Fault) outcome = {.status = Status::Failed, .message = "the solver crashed"};
  };
  bool is_cut = true;
  try {
    is_cut = sample_in(folder, model, options, {.stop = stop.get_token()}).ending == Ending::Cancelled;
  } catch (const Killed&) {
    CHECK(cut == Cut::Kill);
  } catch (const Error& error) {
    CHECK_MESSAGE(cut == Cut::Fault, error.what());
  }
  wire.trip = nullptr;
  return is_cut;
}

TEST_CASE("under every kernel, a run that is killed or stopped again and again gives the same") {
  std::mt19937_64 random(seeded().seed);
  for (const Scenario& scenario : scenarios()) {
    CAPTURE(scenario.name);
    Tripwire wire;
    const Model model = wired(scenario.model, wire);
    const Result alone = sample(model, scenario.options);
    REQUIRE(alone.method == scenario.method);
    const std::int64_t calls = wire.calls;
    for (const Cut cut : {Cut::Kill, Cut::Stop, Cut::Abandon}) {
      const TemporaryFolder folder;
      Options options = scenario.options;
      int cuts = 0;
      for (; cuts < 12; ++cuts) {
        const auto at = static_cast<std::int64_t>(1 + random() % (calls / 4));
        if (!cut_off(folder, model, options, wire, at, cut)) break;
        options.threads = 1 + cuts % 2;
        options.prefetch = cuts % 3 == 0 ? Prefetch::Off : Prefetch::Rate;
        options.width = 1 + cuts % 4;
      }
      CHECK(cuts > 1);
      CHECK(fingerprint(sample_in(folder, model, options)) == fingerprint(alone));
    }
  }
}

TEST_CASE("so does one whose solver fails for a while") {
  std::mt19937_64 random(seeded().seed);
  for (const Scenario& scenario : scenarios()) {
    // A surrogate that fails is -Inf, which changes the draws.
    if (scenario.model->info().terms[0].kind == TermKind::Surrogate) continue;
    CAPTURE(scenario.name);
    Tripwire wire;
    const Model model = wired(scenario.model, wire);
    const std::string alone = fingerprint(sample(model, scenario.options));
    const std::int64_t calls = wire.calls;
    const TemporaryFolder folder;
    for (int cuts = 0; cuts < 12; ++cuts) {
      const auto at = static_cast<std::int64_t>(1 + random() % (calls / 4));
      if (!cut_off(folder, model, scenario.options, wire, at, Cut::Fault)) break;
    }
    CHECK(fingerprint(sample_in(folder, model, scenario.options)) == alone);
  }
}

TEST_CASE("a run that is stopped does next to none of its work again, in warm-up or after") {
  for (const Scenario& scenario : scenarios()) {
    CAPTURE(scenario.name);
    Tripwire wire;
    const Model model = wired(scenario.model, wire);
    sample(model, scenario.options);
    const std::int64_t calls = wire.calls;
    const std::int64_t needed = wire.costly_calls;
    for (const double share : {0.05, 0.2, 0.5, 0.9}) {
      CAPTURE(share);
      wire.costly_calls = 0;
      const TemporaryFolder folder;
      const auto at = static_cast<std::int64_t>(share * static_cast<double>(calls));
      REQUIRE(cut_off(folder, model, scenario.options, wire, at, Cut::Abandon));
      sample_in(folder, model, scenario.options);
      // At most a batch or a trajectory for each chain, and what starting a kernel takes.
      CHECK(wire.costly_calls - needed < 100);
    }
  }
}

TEST_CASE("a finished run is extended into the run that had the greater goal") {
  for (const Scenario& scenario : scenarios()) {
    CAPTURE(scenario.name);
    Tripwire wire;
    const Model model = wired(scenario.model, wire);
    const TemporaryFolder folder;
    Options options = scenario.options;
    const auto check_goal = [&](double ess, std::optional<std::int64_t> draws) {
      options.ess = ess;
      options.draws = draws;
      const Result alone = sample(model, options);
      CHECK(fingerprint(sample_in(folder, model, options)) == fingerprint(alone));
      return std::ssize(alone.chains[0].lp);
    };
    check_goal(1, 30);
    const std::int64_t draws = check_goal(200, std::nullopt);
    check_goal(200, std::nullopt);
    const std::int64_t most = check_goal(1, check_goal(static_cast<double>(4 * draws), std::nullopt) + 7);

    // A goal that is long since reached takes no draw away.
    options.ess = 50;
    options.draws.reset();
    const Result content = sample_in(folder, model, options);
    CHECK(content.ending == Ending::Converged);
    CHECK(std::ssize(content.chains[0].lp) == most);
    options.draws = most - 1;
    CHECK_THROWS_WITH_AS(sample_in(folder, model, options), doctest::Contains("would lose some"), Error);
  }
}

TEST_CASE("a run may be cut off before, in and after its fall-back to NUTS") {
  Tripwire wire;
  const Model model = wired(with_gradient(costly_model(2, core_with_arm)), wire);
  Options options = seeded(Method::Auto);
  options.threads = 1;
  options.prefetch = Prefetch::Off;
  options.draws = 17000;
  // The test is of a run that falls back, and soon.
  std::int64_t void_calls = 0;
  int firsts = 0;
  const Hooks hooks{.draw = [&](int chain, std::int64_t draw, double, std::span<const double>) {
    if (chain == 0 && draw == 0) ++firsts;
    if (firsts == 1) void_calls = wire.calls;
  }};
  Result alone;
  for (int tries = 0; alone.reason.find("held a chain") == std::string::npos; ++tries) {
    REQUIRE(tries < 50);
    ++options.seed;
    wire.calls = firsts = 0;
    alone = sample(model, options, hooks);
  }
  for (const Cut cut : {Cut::Kill, Cut::Abandon}) {
    const TemporaryFolder folder;
    REQUIRE(cut_off(folder, model, options, wire, void_calls + 500, cut));
    CHECK(read_record(folder.path())->status.draws == 0);
    for (const std::int64_t at : {700, 3000, 100'000})
      REQUIRE(cut_off(folder, model, options, wire, at, cut));
    CHECK(fingerprint(sample_in(folder, model, options)) == fingerprint(alone));
  }
  const TemporaryFolder folder;
  REQUIRE(cut_off(folder, model, options, wire, void_calls - 100, Cut::Abandon));
  CHECK(read_record(folder.path())->status.draws > 0);
  CHECK(fingerprint(sample_in(folder, model, options)) == fingerprint(alone));
}

TEST_CASE("the record has every column, whatever memory holds, and the hook gets the earlier draws") {
  Tripwire wire;
  const Scenario scenario = scenarios()[0];
  const Model model = wired(scenario.model, wire);
  const Result alone = sample(model, scenario.options);
  const TemporaryFolder folder;
  Options options = scenario.options;
  options.most_held_values = 1;
  REQUIRE(cut_off(folder, model, options, wire, wire.calls * 9 / 10, Cut::Abandon));
  std::vector<double> given;
  const auto take = [&](int chain, std::int64_t, double, std::span<const double> values) {
    if (chain == 2) given.insert(given.end(), values.begin(), values.end());
  };
  const Result narrow = sample_in(folder, model, options, {.draw = take});
  CHECK(narrow.held_columns == std::vector<std::size_t>{0, 1, 2});
  CHECK(narrow.chains[2].values.size() == 3 * alone.chains[2].lp.size());
  CHECK(checksum({.values = given}) == checksum(narrow.chains[2]));
  const RecordedRun recorded = read_record(folder.path()).value();
  CHECK(recorded.status.is_finished);
  CHECK(checksum(recorded.chains[2]) == checksum(alone.chains[2]));
}

TEST_CASE("a record refuses another run, and a second holder") {
  const Scenario scenario = scenarios()[0];
  const TemporaryFolder folder;
  sample_in(folder, scenario.model, scenario.options);
  const auto check = [&](const Model& model, const std::function<void(Options&)>& change, const char* cause) {
    Options options = scenario.options;
    change(options);
    CHECK_THROWS_WITH_AS(sample_in(folder, model, options), doctest::Contains(cause), Error);
  };
  check(scenario.model, [](Options& options) { ++options.seed; }, "the seed was");
  check(
      scenario.model, [](Options& options) { options.thin = 2; }, "the thinning was automatic, and is now 2");
  check(
      scenario.model, [](Options& options) { options.starts = {{0, 0}}; },
      "the starting points have changed");
  check(mock_model(3, standard_normal), [](Options&) {}, "the model's variables have changed");
  const RunRecord holder(folder.path(), RunRecord::Mode::Resume);
  check(scenario.model, [](Options&) {}, "another process is running");
  CHECK(read_record(folder.path())->is_running);
}

}  // namespace
}  // namespace dampc::test
