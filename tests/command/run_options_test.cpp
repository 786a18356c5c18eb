// The options for includes, starts, digits and the draws of warm-up.
#include <fmt/core.h>

#include <bit>
#include <charconv>
#include <cmath>
#include <random>

#include "dampc/output.hpp"
#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("#include looks along the include path, also when a run is resumed") {
  const Sandbox box;
  box.write("m.dam", "parameters { real x; }\nmodel {\n#include prior.stan\n}\n");
  box.write("one/prior.stan", "x ~ normal(100, 1);\n");
  box.write("two/prior.stan", "x ~ normal(-100, 1);\n");
  box.check_error("check m.dam --include-path three", 1, "nor one on the include path");
  box.succeed("run m.dam --include-path three --include-path one --include-path two --draws 20 --output out");
  box.succeed("resume out --draws 40");
  CHECK(Json(box.succeed("summary out --json").out).number("/x/mean") > 90);
}

TEST_CASE("--init-radius bounds the starts") {
  const Sandbox box;
  box.write("m.dam", "parameters { real x; } model { x ~ normal(0, 100); }");
  box.succeed("run m.dam --method fixed_param --draws 1 --chains 40 --init-radius 0.01 --output out");
  const Json summary(box.succeed("summary out --json").out);
  CHECK(summary.number("/x/q5") > -0.01);
  CHECK(summary.number("/x/q95") < 0.01);
  CHECK(summary.number("/x/sd") > 0.001);
  box.check_error("run m.dam --init-radius -1", 2, "--init-radius must be");
}

TEST_CASE("--digits rounds the chain files, and not the run") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.succeed("run m.dam --seed 1 --output exact");
  box.succeed("run m.dam --seed 1 --digits 3 --draws 20 --output rounded");
  box.succeed("resume rounded --ess 1000");
  const auto last_cell = [&](const std::string& folder) {
    const std::string row = box.rows(folder + "/chain-1.csv").at(100);
    return std::stod(row.substr(row.rfind(',') + 1));
  };
  CHECK(last_cell("rounded") == std::stod(fmt::format("{:.3g}", last_cell("exact"))));
  // A checksum of other values would give a warning.
  CHECK(box.succeed("summary rounded").err.empty());
}

TEST_CASE("numbers are spelt as the standard library spells and rounds them") {
  std::mt19937_64 random(1);
  int wrong = 0;
  for (int trial = 0; trial < 60'000 && wrong < 5; ++trial) {
    // These are any bits, moderate numbers, and short decimals that are often ties.
    const std::array kinds{std::bit_cast<double>(random()),
                           std::ldexp(static_cast<double>(random()), static_cast<int>(random() % 80) - 110),
                           static_cast<double>(random() % 20'000) / std::pow(10, random() % 9)};
    const double value = kinds.at(trial % 3);
    if (!(std::abs(value) < 1e308)) continue;
    const int digits = static_cast<int>(random() % max_digits);
    double expected = value;
    if (digits > 0) expected = std::strtod(fmt::format("{:.{}e}", value, digits - 1).c_str(), nullptr);
    std::array<char, 32> buffer{','};
    char* const end =
        std::abs(expected) < 0x1p31
            ? std::to_chars(&buffer[1], buffer.end(), expected).ptr
            : std::to_chars(&buffer[1], buffer.end(), expected, std::chars_format::scientific).ptr;
    std::string text;
    double rounded = 0;
    append_numbers(text, {&value, 1}, digits, {&rounded, 1});
    if (text == std::string(buffer.data(), end) && rounded == expected) continue;
    ++wrong;
    FAIL_CHECK(fmt::format("{} with {} digits gave {}", value, digits, text));
  }
  CHECK(wrong == 0);
}

TEST_CASE("--save-warmup puts rows before the draws and changes none, also when a run is resumed") {
  const Sandbox box;
  box.write("m.dam", std::string(two_stage_model) + "generated quantities { real y = normal_rng(a, 1); }");
  for (const std::string method : {"nuts", "da", "auto"}) {
    CAPTURE(method);
    const std::string run = "run m.dam --seed 1 --chains 2 --warmup 60 --thin 2 --force --method " + method;
    box.succeed(run + " --draws 40 --output plain");
    box.succeed(run + " --draws 20 --output saved --save-warmup");
    const Names first = box.rows("saved/chain-2.csv");
    box.succeed("resume saved --draws 40");
    Names rows = box.rows("saved/chain-2.csv");
    CHECK(std::equal(first.begin(), first.end(), rows.begin()));
    const auto count = static_cast<int>(Json(box.read("saved/run.json")).number("/warmup_draws"));
    CHECK(count >= 30);
    check_contains(box.read("saved/chain-2.csv"),
                   fmt::format("# num_warmup = {}\n# save_warmup = 1\n# thin = 2\n", 2 * count));
    rows.erase(rows.begin() + 1, rows.begin() + 1 + count);
    CHECK(rows == box.rows("plain/chain-2.csv"));
    CHECK(box.succeed("summary saved --json").out == box.succeed("summary plain --json").out);
  }
}

}  // namespace
}  // namespace dampc::test
