// Heavy tails are named wherever a run is summarised.
#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("the run, its summary, run.json and the report name a heavy tail, and the status is 0") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { real light; }
    model { light ~ normal(0, 1); }
    generated quantities { real heavy = square(1 / light); })");
  const std::string warning = "the mean and sd may not exist for `heavy` (Pareto k ";
  const auto check_once = [&](const std::string& text) {
    check_contains(text, warning);
    CHECK(text.find(warning) == text.rfind(warning));
    CHECK_FALSE(contains(text, "`light`"));
  };
  check_once(box.succeed("run m.dam --seed 1 --output fit").err);
  check_once(box.succeed("summary fit").err);
  check_once(box.succeed("resume fit").err);
  const Json run(box.read("fit/run.json"));
  CHECK(run.string("/heavy_tails/0/name") == "heavy");
  CHECK(run.number("/heavy_tails/0/pareto_k") > 1);
  check_contains(box.succeed("report fit").out, "The chains have mixed, but read the warnings");
  check_contains(box.read("fit/report.html"), "may not exist for <code>heavy</code>");

  std::filesystem::remove_all(box.path("fit/record"));
  std::filesystem::remove(box.path("fit/run.json"));
  check_once(box.succeed("summary fit").err);
}

}  // namespace
}  // namespace dampc::test
