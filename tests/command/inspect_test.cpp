// check, explain and eval.
#include <cmath>
#include <numbers>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("check works with and without data") {
  const Sandbox box;
  box.add_example("normal");
  check_contains(box.succeed("check normal.dam").out, "give --data");
  CHECK(box.succeed("check --data normal.json normal.dam").out == "normal.dam: no errors\n");
  box.check_error("check normal.dam --data normal.json --set sigma=-1", 1, "sigma");
  box.check_error("check normal.dam --data absent.json", 1, "absent.json");
  box.write("typo.dam", "parameters { real sigma; }\nprior { sigam ~ normal(0, 1); }");
  box.check_error("check typo.dam", 1, "error: typo.dam:2:9");
}

TEST_CASE("data options reach the model") {
  const Sandbox box;
  box.write("m.dam", "data { int n; vector[n] y; real k; } prior { target += k * sum(y); }");
  box.write("table.csv", "id,weight\n1,2.5\n2,NA\n3,4\n");
  box.write("none.json", "{}");
  const std::string eval = "eval m.dam --at none.json --data table.csv --bind y=weight --set k=2";
  box.check_error(eval, 1, "weight");
  CHECK(Json(box.succeed(eval + " --missing drop").out).number("/log_density") == 13);
  CHECK(
      Json(box.succeed("eval m.dam --at none.json --set 'y=[1, 2]' --set k=-1").out).number("/log_density") ==
      -3);
}

TEST_CASE("explain shows stages, shares and sums") {
  const Sandbox box;
  box.add_example("churn");
  const std::string explain = "explain churn.dam --data customers.csv --bind x=tenure..support_calls";
  const std::string text = box.succeed(explain).out;
  for (const char* part : {"alpha[3], beta[3]", "n = 3000", "1 = basic", "\ncheap ", "\nexpensive ", " 5.0%",
                           " 95.0%", "vectorised, "}) {
    check_contains(text, part);
  }
  check_contains(box.succeed(explain + " --emit ir").out, "customers");
  check_contains(box.succeed(explain + " --emit llvm").out, "define ");
  check_contains(box.succeed(explain + " --emit asm").out, ".text");
  check_contains(box.succeed(explain + " --emit passes").out, "after simplify {");
}

constexpr const char* eval_model = R"(
parameters { real a; real<lower=0> s; }
transformed parameters { real<upper=100> twice = 2 * a; }
prior { print("a is ", a); s ~ exponential(1); }
likelihood events {
  if (a == 1) reject("one");
  if (a == 2) target += not_a_number();
  if (a == 3) target += [1, 2][a > 0 ? 5 : 1];
  a ~ normal(0, s);
})";

TEST_CASE("eval") {
  const Sandbox box;
  box.write("m.dam", eval_model);
  const std::string eval = "eval m.dam --at p.json";
  SUBCASE("gives each factor, and the Jacobian apart") {
    box.write("p.json", R"({"a": 0.5, "s": 2})");
    const Finished finished = box.succeed(eval);
    CHECK(finished.err == "a is 0.5\n");
    const Json json(finished.out);
    const double events = -0.5 * std::log(2 * std::numbers::pi) - std::log(2) - 0.03125;
    CHECK(json.keys("/factors") == Names{"prior", "events"});
    CHECK(json.number("/factors/prior") == -2);
    CHECK(json.number("/factors/events") == doctest::Approx(events).epsilon(1e-14));
    CHECK(json.number("/log_density") == doctest::Approx(events - 2).epsilon(1e-14));
    CHECK(json.number("/log_jacobian") == doctest::Approx(std::log(2)).epsilon(1e-14));
  }
  SUBCASE("makes a rejection -Inf, with a warning") {
    box.write("p.json", R"({"a": 1, "s": 2})");
    const Finished finished = box.succeed(eval);
    check_contains(finished.err, "warning: m.dam:6:");
    const Json json(finished.out);
    CHECK(json.number("/factors/prior") == -2);
    CHECK(json.string("/factors/events") == "-Inf");
    CHECK(json.string("/log_density") == "-Inf");
  }
  SUBCASE("counts the bound of a transformed parameter that no factor reads") {
    box.write("p.json", R"({"a": 60, "s": 2})");
    const Finished finished = box.succeed(eval);
    check_contains(finished.err, "twice");
    CHECK(Json(finished.out).string("/log_density") == "-Inf");
  }
  SUBCASE("prints NaN as a string") {
    box.write("p.json", R"({"a": 2, "s": 2})");
    CHECK(Json(box.succeed(eval).out).string("/log_density") == "NaN");
  }
  SUBCASE("fails on a fault of the model or the point") {
    box.write("p.json", R"({"a": 3, "s": 2})");
    box.check_error(eval, 1, "error: m.dam:8:");
    box.write("p.json", R"({"a": 0, "s": -2})");
    box.check_error(eval, 1, "`s`");
    box.write("p.json", R"({"a": 0})");
    box.check_error(eval, 1, "`s`");
  }
}

}  // namespace
}  // namespace dampc::test
