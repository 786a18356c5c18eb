// Signals and the time limit end a loop that would not.
#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("a signal or the time limit ends an endless loop, and the run keeps its draws and can be resumed") {
  const Sandbox box;
  box.write("m.dam", R"(parameters { real x; } model { x ~ normal(0, 1); }
    generated quantities { real y = 0;
      if (uniform_rng(0, 1) < 1e-4) while (y < 99) y = normal_rng(x, 1); })");
  const std::string run = "run m.dam --seed 1 --chains 1 --method mh --thin 1 --output ";
  const std::string blame = "m.dam:3:37: a loop here had not ended";
  const auto check = [&](const Finished& finished, int status) {
    CHECK(finished.status == status);
    check_contains(finished.err, blame);
    check_contains(box.read("fit/run.json"), blame);
  };
  check(box.run(run + "fit --draws 1000000 --max-time 1"), 4);
  const Json first(box.read("fit/run.json"));
  box.succeed(run + "whole --draws " + first.text("/draws"));
  CHECK(Json(box.read("whole/run.json")).text("/checksums") == first.text("/checksums"));
  check(box.launch("timeout --preserve-status -s TERM 2", "resume fit"), 4);
  check(box.launch("timeout --preserve-status -s INT 2", "resume fit"), 130);
  CHECK(Json(box.read("fit/run.json")).text("/checksums") == first.text("/checksums"));
}

TEST_CASE("a signal or the time limit ends an endless loop in transformed data") {
  const Sandbox box;
  box.write("m.dam", R"(transformed data { real y = 0;
      while (y < 99) y = normal_rng(0, 1); }
    parameters { real x; } model { x ~ normal(y, 1); })");
  const auto check = [&](const Finished& finished, int status, const std::string& cause) {
    CHECK(finished.status == status);
    check_contains(finished.err, "m.dam:2:7: a loop here had not ended");
    check_contains(finished.err, cause);
  };
  check(box.run("run m.dam --max-time 0.1"), 4, "stopped at the time limit of 0.1 seconds");
  check(box.launch("timeout --preserve-status -s TERM 2", "run m.dam"), 4, "stopped by SIGTERM");
  check(box.launch("timeout --preserve-status -s INT 2", "run m.dam"), 130, "interrupted");
  CHECK(box.list() == Names{"m.dam"});
}

}  // namespace
}  // namespace dampc::test
