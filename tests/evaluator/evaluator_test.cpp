#include "evaluator/reference/evaluator.hpp"

#include <doctest/doctest.h>

namespace dampc::reference {
namespace {

Result run(const std::string& statements, const std::string& functions = "") {
  const std::string source = "functions {" + functions + "} likelihood {\n" + statements + "}";
  return Evaluator(source, {}).at({}).factors.at("likelihood");
}

TEST_CASE("loops, break and continue") {
  CHECK(run("for (i in 1:9) { if (i == 2) continue; if (i == 5) break; target += i; }").value == 8);
  CHECK(run("for (i in 3:2) target += 1;").value == 0);
  CHECK(run("int k = 1; while (k < 50) k *= 3; target += k;").value == 81);
  CHECK(run("real s = 0; for (x in [[1, 2], [3, 4]]) s = 10 * s + x; target += s;").value == 1324);
}

TEST_CASE("functions return early, recurse and promote their arguments") {
  const std::string functions =
      "int fact(int k) { return k < 2 ? 1 : k * fact(k - 1); }"
      "real half(real x) { for (i in 1:3) if (i == 2) return x / i; return 0; }";
  CHECK(run("target += half(fact(1)) + fact(5);", functions).value == 120.5);
  CHECK(run("target += fact(21);", functions).status == Status::Failed);
}

TEST_CASE("an assignment reads all of its value first") {
  CHECK(run("vector[3] v = [1, 2, 3]'; v[2:3] = v[1:2]; target += [100, 10, 1] * v;").value == 112);
  CHECK(run("vector[3] v = [1, 2, 3]'; v[{3, 1, 2}] = v; target += [100, 10, 1] * v;").value == 231);
  CHECK(run("matrix[2, 2] m = [[1, 2], [3, 4]]; m[2][1] += 4; m *= m; target += m[1, 1];").value == 15);
}

TEST_CASE("a stop has its kind and the user's line") {
  const Result rejected = run("target += 1;\n1 ~ normal(0, -2);");
  CHECK(rejected.status == Status::Rejected);
  CHECK(rejected.line == 3);
  CHECK(rejected.message == "normal: the scale is -2, but must be positive");
  CHECK(run("vector[2] v = [1, 2, 3]';").status == Status::Failed);
  CHECK(run("fatal_error(\"no\");").status == Status::Failed);
}

TEST_CASE("transformed data and parameters are checked against their constraints") {
  const Evaluator evaluator(R"(
      data { matrix[1, 2] x; }
      transformed data { real<lower=0> top = sum(x); }
      parameters { matrix[2, 2] m; }
      transformed parameters { real<upper=top> corner = m[1, 2]; simplex[2] w = m[:, 1]; }
      prior { target += corner; })",
                            {{"x", {.dims = {1, 2}, .reals = {1, 2}}}});
  CHECK(evaluator.at({{"m", {0.25, 0.75, 3, 9}}}).factors.at("prior").value == 3);
  CHECK(evaluator.at({{"m", {0.25, 0.75, 3.5, 9}}}).transform.status == Status::Rejected);
  CHECK(evaluator.at({{"m", {0.25, 0.5, 3, 9}}}).transform.status == Status::Rejected);
  CHECK_THROWS_AS(Evaluator("transformed data { int<lower=1> k = 0; }", {}), DataFailure);
}

}  // namespace
}  // namespace dampc::reference
