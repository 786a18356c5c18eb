// Runs each model under models/ with the command in its opening comment.
#include <cmath>
#include <filesystem>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

Json sample_example(const Sandbox& box, const std::string& name) {
  box.add_example(name);
  const std::string model = box.read(name + ".dam");
  const std::size_t start = model.find("run " + name);
  REQUIRE(start != std::string::npos);
  const std::string command = model.substr(start, model.find('\n', start) - start);
  CHECK(box.succeed(command + " --seed 1 --quiet --output out").err.empty());
  return Json(box.succeed("summary out --json").out);
}

/// At an ESS of 1000, these allow five Monte Carlo standard errors.
void check_moments(const Json& summary, const std::string& name, double mean, double sd) {
  CAPTURE(name);
  CHECK(std::abs(summary.number('/' + name + "/mean") - mean) < 0.16 * sd);
  CHECK(std::abs(summary.number('/' + name + "/sd") - sd) < 0.12 * sd);
}

TEST_CASE("normal has its closed form") {
  const Sandbox box;
  check_moments(sample_example(box, "normal"), "mu", 3.37475, 0.446767);
}

TEST_CASE("churn agrees with the maximum likelihood fit") {
  const Sandbox box;
  const Json summary = sample_example(box, "churn");
  check_moments(summary, "alpha[1]", -0.47865, 0.14605);
  check_moments(summary, "alpha[3]", -1.76908, 0.17429);
  check_moments(summary, "beta[2]", 0.019175, 0.0019087);
  check_moments(summary, "beta[3]", 0.35202, 0.035484);
  CHECK(Json(box.read("out/run.json")).text("/levels/plan") == R"(["basic","family","premium"])");
}

TEST_CASE("pendulum agrees with a grid over its Python solver") {
  const Sandbox box;
  const Json summary = sample_example(box, "pendulum");
  check_moments(summary, "length", 1.009457, 0.007897);
  check_moments(summary, "damping", 0.29932, 0.023402);
}

TEST_CASE("groundwater agrees with a long plain walk on the finest mesh, and goes through its surrogates") {
  const Sandbox box;
  std::filesystem::copy(GROUNDWATER_SOLVER, box.path("libgroundwater.so"));
  const Json summary = sample_example(box, "groundwater");
  check_moments(summary, "theta[5]", -1.1783, 0.0618);
  check_moments(summary, "theta[15]", -1.420, 0.524);
  check_moments(summary, "theta[24]", 0.195, 0.967);

  const Json record(box.read("out/run.json"));
  CHECK(record.string("/method") == "screen");
  CHECK(record.number("/surrogates/0/upheld") > 0.5);
}

TEST_CASE("mixture recovers the values that made its data") {
  const Sandbox box;
  const Json summary = sample_example(box, "mixture");
  const auto check = [&](const std::string& name, double truth) {
    CAPTURE(name);
    const double sd = summary.number('/' + name + "/sd");
    CHECK(sd < 0.1 * truth);
    CHECK(std::abs(summary.number('/' + name + "/mean") - truth) < 4 * sd);
  };
  check("mu[1]", 30);
  check("mu[2]", 70);
  check("sigma[1]", 5);
  check("sigma[2]", 10);
  check("fast", 0.7);
  check("overall_mean", 42);
}

}  // namespace
}  // namespace dampc::test
