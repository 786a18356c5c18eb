// How factors become terms: shares, splits, estimated tiers, and what each stage has to compute.
#include <doctest/doctest.h>

#include "model_under_test.hpp"

using namespace dampc;
using namespace dampc::testing;

namespace {

std::string rising(int count) {
  return json_array("y", count, [](int i) { return i; });
}

const std::string header = "data { int n; vector[n] y; } parameters { real a; } ";

double part_value(const ModelUnderTest& model, std::size_t part) {
  Point point = model.point_at({{"a", {1}}});
  return model.evaluate("likelihood", point, part).value;
}

const std::string solver = R"(
  functions { real solve(real x) { print("solving"); real z = x; for (i in 1:100000) z = sin(z) + x; return z; } }
  parameters { real a; real b; }
  transformed parameters { real solved = solve(a); real<lower=0> unread = b; })";

}  // namespace

TEST_CASE("shares take rows from all over sorted data, and each row once") {
  const ModelUnderTest model(header + "likelihood @tier(cheap: 0.05, expensive: 0.95) { target += a * y; }",
                             rising(2000));
  CHECK(model.term("likelihood", 0).tier == 1);
  CHECK(model.term("likelihood", 0).share == 0.05);
  CHECK(model.term("likelihood", 1).tier == 3);
  CHECK(std::abs(part_value(model, 0) / 100 - 999.5) < 10);
  CHECK(part_value(model, 0) + part_value(model, 1) == 1999.0 * 1000);
}

TEST_CASE("empty parts are dropped") {
  const std::string shared = header + "likelihood @tier(1: 0.05, 3: 0.95) { y ~ normal(a, 1); }";
  for (const int n : {0, 1, 3}) {
    const ModelUnderTest model(shared, rising(n));
    REQUIRE(model.terms_of("likelihood").size() == 1);
    CHECK(model.term("likelihood").tier == 3);
  }
  CHECK(ModelUnderTest(header + "likelihood @split(10) { y ~ normal(a, 1); }", rising(3))
            .terms_of("likelihood")
            .size() == 3);
}

TEST_CASE("a split deals rows out in turn, and its code does not grow with the parts") {
  const auto split = [](const std::string& parts) {
    return ModelUnderTest(header + "likelihood @split(" + parts + ") { target += a * y; }", rising(64'000));
  };
  const ModelUnderTest few = split("2");
  const ModelUnderTest many = split("1000");
  CHECK(many->listing() == few->listing());
  REQUIRE(many.terms_of("likelihood").size() == 1000);
  CHECK(many.term("likelihood", 999).split == 1000);
  CHECK(part_value(many, 7) == 64 * 7 + 1000 * 63 * 32);
}

TEST_CASE("a split needs a part for its rows") {
  const std::string source =
      "data { int n; int k; vector[n] y; } parameters { real a; } likelihood @split(k) { y ~ normal(a, 1); }";
  CHECK(contains(error_of(source, rising(5) + R"(, "k": 0)"), "0 parts"));
  CHECK(contains(error_of(source, rising(0) + R"(, "k": -2)"), "-2 parts"));
  CHECK(error_of(source, rising(0) + R"(, "k": 0)").empty());
}

TEST_CASE("what is not a sum over observations cannot be shared") {
  const auto refusal = [](const std::string& body) {
    return error_of(header + "likelihood @tier(1: 0.5, 2: 0.5) {" + body + "}", rising(100));
  };
  CHECK(contains(
      refusal("vector[n] m; m[1] = a; for (i in 2:n) { m[i] = y[i] * a; y[i] ~ normal(m[i - 1], 1); }"),
      "`m` passes from one iteration"));
  CHECK(contains(refusal("target += log(sum(exp(a * y)));"), "not a sum over observations"));
  CHECK(contains(refusal("for (i in 1:(a > 0 ? n : 1)) y[i] ~ normal(a, 1);"), "not known from the data"));
  CHECK(refusal(
            "real m; for (i in 1:n) { if (y[i] > a) m = lgamma(y[i] - a); else m = 0; y[i] ~ normal(m, 1); }")
            .empty());
  CHECK(refusal("for (i in 1:to_int(max(y))) y[i] ~ normal(a, 1);").empty());
}

TEST_CASE("tiers are estimated from the size of the data") {
  const std::string source = header + "prior { a ~ normal(0, 1); } likelihood { y ~ poisson_like(a); }";
  const std::string functions =
      "functions { real poisson_like_lpdf(vector y, real a) { return -sum(exp(a * y)); } }";
  const auto tier_with = [&](int n) {
    const ModelUnderTest model(functions + source, rising(n));
    CHECK(model.term("prior").tier == 1);
    return model.term("likelihood").tier;
  };
  CHECK(tier_with(100) == 1);
  CHECK(tier_with(20'000) == 2);
  CHECK(tier_with(200'000) == 3);
}

TEST_CASE("the Jacobian is in the first prior's lowest stage, or else the first") {
  const std::string start = "parameters { real<lower=0> a; } likelihood @tier(2) { 1 ~ normal(a, 1); }";
  CHECK(ModelUnderTest(start + "prior @tier(4) { a ~ normal(0, 1); } prior @tier(1) { a ~ normal(0, 1); }")
            .term("jacobian")
            .tier == 4);
  CHECK(ModelUnderTest(start + "likelihood @tier(5) { 2 ~ normal(a, 1); }").term("jacobian").tier == 2);
}

TEST_CASE("a stage computes only what it reads, and a solve runs once for a point") {
  const ModelUnderTest model(solver + R"(
    prior @tier(1) { a ~ normal(0, 1); }
    likelihood first @tier(2) { 1 ~ normal(solved, 1); }
    likelihood second @tier(3) { 2 ~ normal(solved, 1); })");
  Point point = model.point_at({{"a", {0}}, {"b", {3}}});
  CHECK(model.evaluate("prior", point).printed.empty());
  CHECK(model.term("prior").point_cost < 1e-6);
  CHECK(model.evaluate("first", point).value == doctest::Approx(-1.4189385332));
  CHECK(model.term("first").point_cost > 1e-4);
  CHECK(model.term("second").point_cost < 1e-6);
  CHECK(model.evaluate("checks", point).printed == "solving\n");
  CHECK(model.evaluate("checks", point).printed.empty());
  CHECK(model.draw(point) == std::vector<double>{0, 3, 0, 3});
  CHECK(contains(model->warnings().at(0), "`first` is tested in tier 2"));
}

TEST_CASE("a bound that no factor reads still belongs to the target") {
  const ModelUnderTest model(solver + "prior { a ~ normal(0, 1); }");
  Point point = model.point_at({{"a", {0}}, {"b", {-1}}});
  const Outcome outcome = model.evaluate("checks", point);
  CHECK(outcome.status == Status::Rejected);
  CHECK(contains(outcome.message, "`unread` is -1, but its lower bound is 0"));
}

TEST_CASE("an error that a skipped check would have prevented is that check's rejection") {
  const ModelUnderTest model(R"(
    parameters { real a; }
    transformed parameters { real<upper=3> capped = a; }
    prior { vector[3] v = [1, 2, 3]'; target += v[to_int(a)]; })");
  Point beyond = model.point_at({{"a", {7}}});
  CHECK(model.evaluate("prior", beyond).status == Status::Rejected);
  Point below = model.point_at({{"a", {-7}}});
  CHECK(model.evaluate("prior", below).status == Status::Failed);
}

TEST_CASE("a point gives the same draw each time") {
  const ModelUnderTest model(R"(
    parameters { real a; }
    transformed parameters { vector[40] v = rep_vector(a, 40); real total = 0; for (i in 1:40) total += v[i]; v = v * 2; }
    prior { total ~ normal(0, 1); })");
  Point point = model.point_at({{"a", {1}}});
  for (int time = 0; time < 2; ++time) {
    const std::vector<double> draw = model.draw(point);
    CHECK(draw[1] == 2);
    CHECK(draw.back() == 40);
  }
}
