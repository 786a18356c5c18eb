// Mistakes that show only once the data, or a point, is known.
#include <doctest/doctest.h>

#include "model_under_test.hpp"

using namespace dampc;
using namespace dampc::testing;

namespace {

Outcome outcome_at_one(const std::string& functions, const std::string& body) {
  const ModelUnderTest model("functions {" + functions + "} parameters { real a; }\nprior {" + body + "}");
  Point point = model.point_at({{"a", {1}}});
  return model.evaluate("prior", point);
}

}  // namespace

TEST_CASE("data that no point can explain is an error that names the element") {
  const std::string source =
      "data { int n; array[n] int y; } parameters { real a; }\nlikelihood { y ~ bernoulli_logit(a); }";
  for (const int n : {3, 20, 500}) {
    const std::string message = error_of(source, json_array("y", n, [](int i) { return i == 2 ? 7 : 0; }));
    CAPTURE(message);
    CHECK(contains(message, "m.dam:2:"));
    CHECK(contains(message, "the outcome is 7, but must be 0 or 1 (from `y[3]`)"));
    CHECK(contains(message, "^"));
  }
  CHECK(contains(error_of("data { array[2, 3] int g; } parameters { vector[2] a; } prior { for (i in 1:2) "
                          "a[g[i]] ~ normal(0, 1); }",
                          R"("g": [[1, 2, 1], [1, 1, 9]])"),
                 "index 9 is out of range: `a` has size 2 (from `g[2, 3]`)"));
}

TEST_CASE("bad data that some points never reach is an error only at the others") {
  for (const char* body : {"for (i in 1:20) if (a[1] > 0) a[g[i]] ~ normal(0, 1);",
                           "for (i in 1:20) { if (a[1] <= 0) break; a[g[i]] ~ normal(0, 1); }",
                           "for (i in 1:(a[1] > 0 ? 20 : 2)) a[g[i]] ~ normal(0, 1);"}) {
    CAPTURE(body);
    const ModelUnderTest model(
        std::string("data { array[20] int g; } parameters { vector[2] a; } prior {") + body + "}",
        json_array("g", 20, [](int i) { return i == 2 ? 7 : 1; }));
    Point spared = model.point_at({{"a", {-1, 0}}});
    CHECK(model.evaluate("prior", spared).status == Status::Ok);
    Point reached = model.point_at({{"a", {1, 0}}});
    CHECK(model.evaluate("prior", reached).status == Status::Failed);
  }
}

TEST_CASE("sizes are checked") {
  CHECK(
      contains(error_of("parameters { vector[2] a; vector[3] b; } prior { a ~ normal(b, 1); }"), "2 and 3"));
  CHECK(contains(error_of("data { int n; } parameters { vector[n - 5] a; }", R"("n": 2)"),
                 "the size of `a` is -3"));
  CHECK(contains(error_of("parameters { matrix[100000, 100000] a; }"), "`a` is too large"));
  CHECK(contains(error_of("parameters { simplex[0] a; }"), "cannot be empty"));
  CHECK(contains(outcome_at_one("", "vector[to_int(a * 1e15)] v = rep_vector(a, 3); target += v;").message,
                 "`v`"));
}

TEST_CASE("transformed data may size what follows, and must meet its own constraints") {
  const ModelUnderTest model(R"(
    data { array[4] int k; }
    transformed data { int m = 0; for (c in k) m += c > 0; vector[m] v = rep_vector(2, m); m += 1; }
    parameters { vector[m] a; vector[sum(k)] b; }
    prior { target += sum(v); })",
                             R"("k": [3, 0, 4, 0])");
  CHECK(model->info().dimension == 10);
  CHECK(model.value("prior", {}) == 4);
  CHECK(contains(error_of("transformed data { vector<upper=1>[2] v = [0, 5]'; }"),
                 "`v[2]` is 5, but its upper bound is 1"));
}

TEST_CASE("recursion that does not end is an error, not a crash") {
  const Outcome outcome =
      outcome_at_one("real deeper(real x) { return deeper(x + 1) + 1; }", "target += deeper(a);");
  CHECK(outcome.status == Status::Failed);
  CHECK(contains(outcome.message, "`deeper` are nested too deeply"));
}

TEST_CASE("a long chain of calls compiles, and one that doubles at each link is refused") {
  const auto chain = [](int links, const std::string& joint) {
    std::string functions = "real f0(real x) { return x; }";
    for (int k = 1; k <= links; ++k) {
      const std::string inner = "f" + std::to_string(k - 1);
      functions += "real f" + std::to_string(k) + "(real x) { return " + inner + "(x + 1)";
      functions += joint.empty() ? "; }" : joint + inner + "(2 * x); }";
    }
    return functions;
  };
  CHECK(outcome_at_one(chain(900, ""), "target += f900(a);").value == 901);
  CHECK_THROWS_WITH(outcome_at_one(chain(22, " + "), "target += f22(a);"),
                    doctest::Contains("too large to compile"));
}

TEST_CASE("reject writes its numbers and containers") {
  const Outcome outcome =
      outcome_at_one("", R"(if (a > 0) reject("a = ", a, ", m = ", [[a, 2.5], [3, 4]], "!");)");
  CHECK(outcome.status == Status::Rejected);
  CHECK(outcome.line == 2);
  CHECK(outcome.message == "m.dam:2:19: a = 1, m = [[1,2.5],[3,4]]!");
}
