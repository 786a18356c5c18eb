#include <doctest/doctest.h>

#include <cmath>
#include <stdexcept>

#include "dampc/runtime.hpp"

namespace dampc {
namespace {

using Values = std::span<const double>;

double standard_normal(Values x) { return -x[0] * x[0] / 2; }

/// An exponential above 2, a reflected one below -1, a beta(2, 3) on (1, 3), and two normals.
ModelBuilder bounded_model() {
  ModelBuilder builder;
  builder.parameter("above", {.lower = 2});
  builder.parameter("below", {.upper = -1});
  builder.parameter("between", {.lower = 1, .upper = 3});
  const Parameter free = builder.parameter("free", 2);
  const auto bounded = [](Values x) { return -x[0] + x[1] + std::log(x[2] - 1) + 2 * std::log(3 - x[2]); };
  const auto normals = [free](Values x) { return standard_normal(free.of(x)) - std::pow(x[4] - 5, 2) / 2; };
  builder.factor("normals", {.tier = 2}, normals, [=](Values x, std::span<double> gradient) {
    free.of(gradient)[0] = -x[3];
    free.of(gradient)[1] = 5 - x[4];
    return normals(x);
  });
  builder.prior("bounded", {}, bounded, [=](Values x, std::span<double> gradient) {
    gradient[0] = -1;
    gradient[1] = 1;
    gradient[2] = 1 / (x[2] - 1) - 2 / (3 - x[2]);
    return bounded(x);
  });
  return builder;
}

double log_density(const Density& model, const std::vector<double>& coordinates) {
  Point point = make_point(model);
  point.unconstrained = coordinates;
  double sum = 0;
  for (std::size_t term = 0; term < model.info().terms.size(); ++term)
    sum += evaluate_term(model, term, point, *model.make_workspace()).value;
  return sum;
}

TEST_CASE("a model with bounds has its closed form, with and without its gradient") {
  const Model model = bounded_model().build();
  const std::vector<double> means{3, -2, 1.8, 0, 5};
  const std::vector<double> sds{1, 1, 0.4, 1, 1};
  for (const Method method : {Method::Da, Method::Nuts}) {
    const Result result = sample(model, {.seed = 1, .method = method, .threads = 1});
    REQUIRE(result.columns == 5);
    for (std::size_t column = 0; column < 5; ++column) {
      double sum = 0;
      double count = 0;
      for (const KeptDraws& chain : result.chains) {
        for (std::size_t at = column; at < chain.values.size(); at += 5, ++count) sum += chain.values[at];
      }
      // Five standard errors at an ESS of 1000.
      CHECK(std::abs(sum / count - means[column]) < 0.16 * sds[column]);
    }
  }
}

TEST_CASE("the gradient is that of the terms, and values map back to themselves") {
  const ModelBuilder builder = bounded_model();
  const Model model = builder.build();
  for (const double between : {1.2, 2.9}) {
    const std::vector<double> values{2.5, -4, between, 0.3, 4};
    Point point{.unconstrained = builder.unconstrain(values)};
    std::vector<double> draw(5);
    std::vector<double> gradient(5);
    model->write_draw(point, draw, *model->make_workspace());
    const Outcome outcome =
        differentiate(*model->gradient(), point.unconstrained, gradient, *model->make_workspace());
    CHECK(outcome.value == doctest::Approx(log_density(*model, point.unconstrained)));
    for (std::size_t i = 0; i < 5; ++i) {
      CHECK(draw[i] == doctest::Approx(values[i]));
      std::vector<double> moved = point.unconstrained;
      moved[i] += 1e-7;
      CHECK(gradient[i] == doctest::Approx((log_density(*model, moved) - outcome.value) / 1e-7));
    }
  }
}

TEST_CASE("a ladder becomes terms") {
  ModelBuilder builder;
  builder.parameter("x");
  const auto fine = builder.factor("fine", {.tier = 3, .cost = 20}, standard_normal);
  builder.surrogate("coarse", builder.surrogate("medium", fine, {.tier = 2}, standard_normal), {},
                    standard_normal);
  const Model model = builder.build();
  const std::vector<Term>& terms = model->info().terms;
  REQUIRE(terms.size() == 3);
  CHECK(terms[0].point_cost == 20);
  CHECK(terms[1].point_cost == doctest::Approx(30 * terms[2].point_cost).scale(0));
  CHECK(terms[1].stands_for == "fine");
  CHECK(terms[2].stands_for == "medium");
  CHECK(terms[2].kind == TermKind::Surrogate);
  CHECK(model->gradient() == nullptr);
}

TEST_CASE("an exception of a factor reaches the caller") {
  const auto run = [](const auto& exception) {
    ModelBuilder builder;
    builder.parameter("x");
    builder.factor("solve", {.cost = 1}, [&](Values) -> double { throw exception; });
    sample(builder.build(), {.threads = 2});
  };
  CHECK_THROWS_WITH_AS(run(Error("no mesh")), doctest::Contains("in `solve`: no mesh"), Error);
  CHECK_THROWS_WITH_AS(run(std::range_error("mine")), "mine", std::range_error);
}

TEST_CASE("misuse of a builder is named") {
  using doctest::Contains;
  ModelBuilder builder;
  CHECK_THROWS_WITH(builder.build(), Contains("no parameters"));
  builder.parameter("x", {.lower = 0});
  CHECK_THROWS_WITH(builder.build(), Contains("no prior or factor"));
  CHECK_THROWS_WITH(builder.parameter("x"), Contains("already a parameter called `x`"));
  for (const char* name : {"", "a.1", "a,b", "1a", "lp__"})
    CHECK_THROWS_WITH(builder.parameter(name), Contains("cannot name a parameter"));
  CHECK_THROWS_WITH(builder.parameter("y", -1), Contains("it must be at most"));
  CHECK_THROWS_WITH(builder.parameter("y", {.lower = 1, .upper = 1}), Contains("not below its upper bound"));
  CHECK_THROWS_WITH(builder.parameter("y", {.lower = NAN}), Contains("not below its upper bound"));
  CHECK_THROWS_WITH(builder.parameter("y", {.lower = -1e308, .upper = 1e308}), Contains("too far apart"));
  CHECK_THROWS_WITH(builder.unconstrain(std::vector{0.0}), Contains("`x` is 0, which is not inside"));
  CHECK_THROWS_WITH(builder.unconstrain({}), Contains("a point has 0 values; the parameters have 1"));

  const auto fine = builder.factor("fine", {.tier = 2}, standard_normal);
  CHECK_THROWS_WITH(builder.prior("fine", {}, standard_normal), Contains("already a factor called `fine`"));
  CHECK_THROWS_WITH(builder.factor("", {}, standard_normal), Contains("needs a name"));
  CHECK_THROWS_WITH(builder.factor("f", {.tier = 10}, standard_normal), Contains("from 1 to 9"));
  CHECK_THROWS_WITH(builder.factor("f", {.cost = 0}, standard_normal), Contains("positive and finite"));
  CHECK_THROWS_WITH(builder.factor("f", {}, nullptr), Contains("an empty function"));
  CHECK_THROWS_WITH(builder.surrogate("s", fine, {.tier = 2}, standard_normal), Contains("not below tier 2"));
  CHECK_THROWS_WITH(builder.surrogate("s", {}, {}, standard_normal), Contains("did not make"));
  CHECK_THROWS_WITH(ModelBuilder().surrogate("s", fine, {}, standard_normal), Contains("did not make"));
  builder.surrogate("s", fine, {}, standard_normal);
  CHECK_THROWS_WITH(builder.surrogate("t", fine, {}, standard_normal), Contains("already has the surrogate"));
  CHECK(builder.build()->info().terms.size() == 3);
}

}  // namespace
}  // namespace dampc
