#include <fstream>
#include <sstream>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("the manual's list of signatures is what the command writes") {
  std::ostringstream page;
  page << std::ifstream("../../docs/signatures.md").rdbuf();
  const bool is_fresh = Sandbox().succeed("functions --markdown").out == page.str();
  CHECK_MESSAGE(is_fresh, "run `dampc functions --markdown > docs/signatures.md`");
}

TEST_CASE("functions are found by a part of their name, or else of their description") {
  const Sandbox box;
  const std::string weibull = box.succeed("functions WEIB").out;
  check_contains(weibull, "  real weibull_lpdf(real y | real alpha, real sigma)  [summed]\n      Weibull's");
  check_contains(weibull, "  real weibull_cdf(real y | real alpha, real sigma)");
  check_contains(weibull, "  real weibull_rng(real alpha, real sigma)");
  CHECK(weibull.find("normal") == std::string::npos);
  check_contains(box.succeed("functions stiff").out, "ode_bdf(");
  check_contains(box.succeed("functions poisson_log_glm").out, "design stands for matrix or row_vector.");
  const std::string all = box.succeed("functions").out;
  for (const char* name : {" exp(", " size(", " reduce_sum("}) check_contains(all, name);
  CHECK(all.find("unit_uniform_rng") == std::string::npos);
  box.check_error("functions softmux", 1, "did you mean `softmax`?");
}

}  // namespace
}  // namespace dampc::test
