#include <doctest/doctest.h>

#include "dampc/gradient.hpp"
#include "model_under_test.hpp"

namespace dampc::testing {
namespace {

std::string rows() {
  return json_array("y", 300, [](int k) { return 0.01 * k; });
}

ForeignFunction identity(int& calls) {
  return [&calls](std::span<const double> in, std::span<double> out) {
    ++calls;
    out[0] = in[0];
    return 0;
  };
}

TEST_CASE("surrogates are terms that say what they stand for, in tiers below it") {
  const auto tiers_of = [](const std::string& top, const std::string& middle, const std::string& bottom) {
    const ModelUnderTest model("parameters { real x; } likelihood obs " + top + " { target += x; }" +
                               "surrogate middle for obs " + middle + " { target += 2 * x; }" +
                               "surrogate for middle " + bottom + " { target += 3 * x; }");
    CHECK(model.term("middle").kind == TermKind::Surrogate);
    CHECK(model.term("middle").stands_for == "obs");
    CHECK(model.term("surrogate").stands_for == "middle");
    CHECK(model.term("obs").stands_for.empty());
    CHECK(model.value("surrogate", {{"x", {2}}}) == 6);
    return std::vector{model.term("surrogate").tier, model.term("middle").tier, model.term("obs").tier};
  };
  CHECK(tiers_of("", "", "") == std::vector{1, 2, 3});
  CHECK(tiers_of("", "", "@tier(5)") == std::vector{5, 6, 7});
  CHECK(tiers_of("@tier(8)", "@tier(4)", "") == std::vector{1, 4, 8});

  const ModelUnderTest costly(R"(
    parameters { real x; }
    likelihood @tier(2) { target += x; }
    surrogate for likelihood { for (i in 1:1000000) target += sin(i * x); })");
  CHECK(costly.term("surrogate").tier == 1);

  const ModelUnderTest few(R"(
    parameters { real x; }
    likelihood @tier(1: 0.9, 3: 0.1) { {1} ~ normal(x, 1); }
    surrogate for likelihood @tier(2) { target += x; })");
  CHECK(few.term("likelihood", few.terms_of("likelihood").size() - 1).tier == 3);
}

TEST_CASE("the gradient has nothing of a surrogate") {
  const std::string target = R"(
    data { vector[300] y; }
    extern real coarse(real x);
    parameters { real x; }
    transformed parameters { real e = exp(x); }
    likelihood { y ~ normal(e, 1); })";
  const auto slope_of = [&](const std::string& surrogate) {
    int calls = 0;
    const ModelUnderTest model(target + surrogate, rows(), {{"coarse", identity(calls)}});
    REQUIRE(model->gradient() != nullptr);
    std::vector<double> slope(1);
    const Outcome outcome =
        differentiate(*model->gradient(), std::vector{0.5}, slope, *model->make_workspace());
    CHECK(outcome.status == Status::Ok);
    CHECK(outcome.printed.empty());
    CHECK(calls == 0);
    return std::pair(outcome.value, slope[0]);
  };
  const auto plain = slope_of("");
  for (const std::string body :
       {"y ~ normal(coarse(x) + e, 2);", "print(x); if (x > 0) reject(y); target += x;",
        "real s = x; if (x > 0) reject(1); while (s > 0) s *= 1; y ~ normal(s, 1);",
        "vector[300] m = cumulative_sum(y * e); y ~ normal(m, -x);"}) {
    CAPTURE(body);
    const auto [value, slope] = slope_of("surrogate for likelihood { " + body + " }");
    CHECK(value == doctest::Approx(plain.first).epsilon(1e-13));
    CHECK(slope == doctest::Approx(plain.second).epsilon(1e-13));
  }
}

TEST_CASE("a surrogate that fails leaves the point as it was") {
  int calls = 0;
  const ModelUnderTest model(R"(
    data { vector[300] y; }
    extern real fine(real x);
    parameters { real x; }
    transformed parameters { real<lower=0> m = fine(x); }
    likelihood a { y ~ normal(m, 1); }
    likelihood b { target += m; }
    surrogate rejects for a { y[1] ~ normal(0, -x); }
    surrogate fails for b { target += y[to_int(1000 * x)]; })",
                             rows(), {{"fine", identity(calls)}});
  const double expected = model.value("a", {{"x", {2}}});
  Point point = model.point_at({{"x", {2}}});
  calls = 0;
  CHECK(model.evaluate("b", point).value == 2);
  CHECK(model.evaluate("rejects", point).status == Status::Rejected);
  CHECK(model.evaluate("fails", point).status == Status::Failed);
  CHECK(model.evaluate("checks", point).status == Status::Ok);
  CHECK(model.evaluate("a", point).value == expected);
  CHECK(model.draw(point) == std::vector<double>{2, 2});
  CHECK(calls == 1);

  point = model.point_at({{"x", {2}}});
  CHECK(model.evaluate("fails", point).status == Status::Failed);
  CHECK(calls == 1);
}

TEST_CASE("a surrogate does not run the fine solve unless it reads it, which gets a warning") {
  int coarse_calls = 0;
  int fine_calls = 0;
  const auto bind = [&](const std::string& mean) {
    return ModelUnderTest(R"(
      extern real coarse(real x);
      extern real fine(real x) @cost(1e-6);
      parameters { real x; }
      transformed parameters { real<lower=-5> low = x; real<lower=0> m = fine(x); }
      likelihood { 1 ~ normal(m, 1); }
      surrogate for likelihood { 1 ~ normal()" +
                              mean + ", 1); }",
                          "", {{"coarse", identity(coarse_calls)}, {"fine", identity(fine_calls)}});
  };
  const ModelUnderTest model = bind("coarse(x)");
  model.value("surrogate", {{"x", {1}}});
  CHECK(coarse_calls == 1);
  CHECK(fine_calls == 0);
  CHECK(model.term("checks").tier == model.term("likelihood").tier);
  // A cheap check still guards the call.
  CHECK_THROWS_AS(model.value("surrogate", {{"x", {-6}}}), Error);
  CHECK(coarse_calls == 1);

  const ModelUnderTest reader(R"(
    extern real fine(real x);
    parameters { real x; }
    transformed parameters { real m = fine(x); }
    likelihood { 1 ~ normal(m, 1); }
    surrogate for likelihood { 1 ~ normal(m, 2); })",
                              "", {{"fine", identity(fine_calls)}});
  REQUIRE(reader->warnings().size() == 1);
  CHECK(contains(reader->warnings()[0], "`surrogate` is tested in tier 2, but needs values that cost more"));
}

}  // namespace
}  // namespace dampc::testing
