// Surrogates and ODEs, as the command shows them, and the examples that have them.
#include <cmath>
#include <map>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

constexpr const char* screened_model = R"(
parameters { real x; }
likelihood obs { target += x; }
surrogate rough for obs { if (x > 5) fatal_error("too far"); target += 2 * x; }
)";

TEST_CASE("eval lists a surrogate, and leaves it out of the log density") {
  const Sandbox box;
  box.write("m.dam", screened_model);
  box.write("near.json", R"({"x": 3})");
  box.write("far.json", R"({"x": 6})");
  const Json near(box.succeed("eval m.dam --at near.json --gradient").out);
  CHECK(near.number("/log_density") == 3);
  CHECK(near.number("/factors/rough") == 6);
  CHECK(near.number("/gradient/x") == 1);

  const Finished far = box.succeed("eval m.dam --at far.json");
  CHECK(Json(far.out).number("/log_density") == 6);
  CHECK(Json(far.out).string("/factors/rough") == "-Inf");
  check_contains(far.err, "too far");
}

TEST_CASE("explain shows where a surrogate is added and taken away") {
  const Sandbox box;
  box.write("m.dam", screened_model);
  const std::string text = box.succeed("explain m.dam").out;
  check_contains(text, "rough (for obs)");
  check_contains(text, "minus rough");
}

/// Runs the command in the example's opening comment.
void check_recovers(const std::string& name, const std::map<std::string, double>& truths) {
  const Sandbox box;
  box.add_example(name);
  const std::string model = box.read(name + ".dam");
  const std::size_t start = model.find("run " + name);
  REQUIRE(start != std::string::npos);
  const std::string command = model.substr(start, model.find('\n', start) - start);
  box.succeed(command + " --seed 1 --quiet --output out");
  const Json summary(box.succeed("summary out --json").out);
  for (const auto& truth : truths) {
    CAPTURE(truth.first);
    const double sd = summary.number('/' + truth.first + "/sd");
    CHECK(sd < 0.2 * truth.second);
    CHECK(std::abs(summary.number('/' + truth.first + "/mean") - truth.second) < 4 * sd);
  }
}

TEST_CASE("predator_prey recovers the values that made its data") {
  check_recovers("predator_prey", {{"birth", 0.6},
                                   {"predation", 0.025},
                                   {"death", 0.8},
                                   {"growth", 0.02},
                                   {"start[1]", 35},
                                   {"start[2]", 8},
                                   {"noise", 0.15}});
}

TEST_CASE("epidemic recovers the values that made its data") {
  check_recovers("epidemic", {{"contact", 0.6}, {"onset", 0.3}, {"recovery", 0.2}, {"reproduction", 3}});
}

}  // namespace
}  // namespace dampc::test
