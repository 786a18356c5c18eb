// The maps from unconstrained space, against finite differences.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <array>
#include <cmath>
#include <random>

#include "model_under_test.hpp"

using namespace dampc;
using namespace dampc::testing;

namespace {

using Rows = std::vector<std::vector<double>>;

double log_abs_determinant(Rows rows) {
  double result = 0;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    for (std::size_t other = k + 1; other < rows.size(); ++other) {
      if (std::abs(rows[other][k]) > std::abs(rows[k][k])) std::swap(rows[other], rows[k]);
    }
    result += std::log(std::abs(rows[k][k]));
    for (std::size_t other = k + 1; other < rows.size(); ++other) {
      const double ratio = rows[other][k] / rows[k][k];
      for (std::size_t column = k; column < rows.size(); ++column)
        rows[other][column] -= ratio * rows[k][column];
    }
  }
  return result;
}

ParameterValues by_name(const ModelInfo& info, const std::vector<double>& draw) {
  ParameterValues values;
  auto next = draw.begin();
  for (const Variable& variable : info.variables) {
    const auto count = static_cast<std::ptrdiff_t>(value_count(variable));
    values[variable.name].assign(next, next + count);
    next += count;
  }
  return values;
}

/// `free` lists, in rising order, the values that determine the others, if those are not the first.
/// `left_out` is a constant that the log Jacobian omits.
void check_map(const char* declarations, const std::vector<std::size_t>& free = {}, double left_out = 0) {
  CAPTURE(declarations);
  const ModelUnderTest model(std::string("parameters {") + declarations + "}");
  std::mt19937_64 random(5);
  Point point = make_point(*model);
  for (double& coordinate : point.unconstrained)
    coordinate = std::uniform_real_distribution<double>(-2, 2)(random);
  const auto draw_with = [&](std::size_t axis, double step) {
    Point moved = point;
    moved.unconstrained[axis] += step;
    model->reset(moved);
    return model.draw(moved);
  };
  Rows slopes;
  for (std::size_t axis = 0; axis < point.unconstrained.size(); ++axis) {
    std::vector<double>& slope = slopes.emplace_back(draw_with(axis, 1e-5));
    const std::vector<double> before = draw_with(axis, -1e-5);
    for (std::size_t k = 0; k < slope.size(); ++k) slope[k] = (slope[k] - before[k]) / 2e-5;
    for (std::size_t k = 0; k < free.size(); ++k) slope[k] = slope[free[k]];
  }
  const double log_jacobian = model.evaluate("jacobian", point).value;
  CHECK(std::abs(log_jacobian + left_out - log_abs_determinant(slopes)) < 1e-6);

  Point placed = model.point_at(by_name(model->info(), model.draw(point)));
  CHECK(model.draw(placed) == model.draw(point));
  CHECK(std::abs(model.evaluate("jacobian", placed).value - log_jacobian) < 1e-9);
  for (std::size_t axis = 0; axis < point.unconstrained.size(); ++axis) {
    CHECK(std::abs(placed.unconstrained[axis] - point.unconstrained[axis]) < 1e-9);
  }
}

}  // namespace

TEST_CASE("each constraint has the right Jacobian and the right inverse") {
  // A simplex comes last, so that the values which the others determine are the last of the draw.
  for (const char* declarations : {
           "real<lower=2> a; real<upper=-1> b; vector<lower=-1, upper=4>[20] c;",
           "real a; real<lower=a> b; array[2] real<lower=a, upper=b> c;",
           "vector<lower=[0, negative_infinity(), 1]', upper=[positive_infinity(), 2, 3]'>[3] a;",
           "matrix<lower=0>[2, 3] a; array[2] ordered[3] b; positive_ordered[4] c;",
           "vector[2] a; ordered[1] d; ordered[0] e;",
           "simplex[2] a;",
           "array[2] simplex[5] a;",
           "simplex[40] a;",
       }) {
    check_map(declarations);
  }
}

TEST_CASE("a point that breaks a constraint is refused by name") {
  const ModelUnderTest model("parameters { array[2] vector<lower=0>[2] a; ordered[2] b; simplex[2] c; }");
  CHECK_THROWS_WITH(model.point_at({{"a", {1, -3, 1, 1}}}),
                    doctest::Contains("`a[2, 1]` is -3, but its lower bound is 0"));
  CHECK_THROWS_WITH(model.point_at({{"b", {1, 1}}}), doctest::Contains("`b[2]` is 1, but must exceed"));
  CHECK_THROWS_WITH(model.point_at({{"c", {0.5, 0.75}}}), doctest::Contains("`c` adds up to 1.25"));
}

TEST_CASE("bounds that cross reject the point") {
  const ModelUnderTest model("parameters { real a; real<lower=a, upper=-1> b; }");
  Point point = make_point(*model);
  CHECK(model.evaluate("jacobian", point).status == Status::Rejected);
  CHECK(contains(error_of("parameters { real<lower=1, upper=0> b; }"),
                 "lower bound of `b` is 1, which is not below"));
}

TEST_CASE("so have offsets, multipliers and the structured types") {
  check_map("real<offset=3> a; real<multiplier=0.5> b; vector<offset=a, multiplier=exp(b)>[20] c;");
  check_map("vector[2] a; array[2] real<offset={1, 2}, multiplier={3, 1 + square(a[1])}> b;");
  check_map("sum_to_zero_vector[6] a;", {}, -0.5 * std::log(6));
  check_map("cov_matrix[1] a; cov_matrix[3] b;", {0, 1, 2, 3, 5, 6, 9});
  check_map("array[2] cov_matrix[2] a;", {0, 1, 2, 3, 6, 7});
  check_map("corr_matrix[4] a;", {1, 2, 3, 6, 7, 11});
  check_map("cholesky_factor_corr[4] a;", {1, 2, 3, 6, 7, 11});
  check_map("array[1, 2] cholesky_factor_corr[2] a; corr_matrix[1] b; cov_matrix[0] c;", {2, 3});
  check_map("cholesky_factor_cov[3] a;", {0, 1, 2, 4, 5, 8});
  check_map("cholesky_factor_cov[4, 2] a;", {0, 1, 2, 3, 5, 6, 7});
  check_map("row_stochastic_matrix[2, 4] a;");
  check_map("array[2] column_stochastic_matrix[3, 2] a;", {0, 1, 2, 3, 6, 7, 8, 9});
  check_map("row_stochastic_matrix[2, 1] a; column_stochastic_matrix[2, 0] b; sum_to_zero_matrix[1, 3] c;");
  check_map("sum_to_zero_matrix[3, 4] a;", {0, 1, 3, 4, 6, 7}, -1.5 * std::log(3) - std::log(4));
}

TEST_CASE("so have the members of tuples") {
  check_map("real a; array[2, 2] tuple(vector<lower=[a, 1]'>[2], complex, array[2] tuple(ordered[2],)) t;");
  check_map("array[2] tuple(simplex[2], real<upper=0>) t;", {0, 2, 3, 5});
}

TEST_CASE("a unit vector is the direction of coordinates that are standard normal") {
  const ModelUnderTest model("parameters { unit_vector[2] a; }");
  Point point = make_point(*model);
  CHECK(model.draw(point) == std::vector{1.0, 0.0});
  point.unconstrained = {3, -4};
  model->reset(point);
  CHECK(model.draw(point) == std::vector{0.6, -0.8});
  CHECK(model.evaluate("jacobian", point).value == -12.5);
  CHECK(model.point_at({{"a", {0.6, -0.8}}}).unconstrained == std::vector{0.6, -0.8});
}

TEST_CASE("a correlation near 1 keeps its Jacobian") {
  const ModelUnderTest model("parameters { cholesky_factor_corr[2] a; }");
  Point point = make_point(*model);
  point.unconstrained = {30};
  CHECK(model.evaluate("jacobian", point).value == doctest::Approx(std::log(4) - 60).epsilon(1e-14));
  CHECK(model.point_at({{"a", model.draw(point)}}).unconstrained[0] == doctest::Approx(30).epsilon(1e-12));
}

TEST_CASE("the values that a type fixes are listed") {
  const ModelUnderTest model(R"(parameters { corr_matrix[3] a; array[2] cholesky_factor_corr[2] b;
      cholesky_factor_cov[3, 2] c; sum_to_zero_vector[1] d; cov_matrix[2] e; })");
  const std::vector<std::vector<std::int64_t>> fixed = {{0, 4, 8}, {0, 1, 4, 5}, {3}, {0}, {}};
  for (std::size_t k = 0; k < fixed.size(); ++k) CHECK(model->info().variables[k].fixed == fixed[k]);
}

TEST_CASE("a structured type is checked wherever it is declared") {
  const std::vector<std::array<std::string, 3>> faults = {
      {"cov_matrix[2]", "[[1, 2], [2, 1]]", "`x` is not positive definite, but a `cov_matrix` must be"},
      {"cov_matrix[2]", "[[1, 0.5], [0.25, 1]]", "`x[2, 1]` is 0.25, but a `cov_matrix` must be symmetric"},
      {"corr_matrix[2]", "[[1, 0], [0, 2]]",
       "`x[2, 2]` is 2, but a `corr_matrix` must have 1 on its diagonal"},
      {"cholesky_factor_cov[2]", "[[1, 3], [0, 2]]", "`x[1, 2]` is 3, but a `cholesky_factor_cov` must be 0"},
      {"cholesky_factor_cov[2]", "[[1, 0], [0, -2]]", "must have a positive diagonal"},
      {"cholesky_factor_cov[1, 2]", "[[1, 0]]", "cannot have more columns than rows"},
      {"cholesky_factor_corr[2]", "[[1, 0], [1, 1]]", "`x[2]` has squares that add up to 2"},
      {"unit_vector[2]", "[1, 2]",
       "`x` has squares that add up to 5, but a `unit_vector` must have length 1"},
      {"sum_to_zero_vector[2]", "[1, 2]", "`x` adds up to 3"}};
  for (const auto& [type, value, message] : faults) {
    INFO(type, " ", value);
    CHECK(contains(error_of(fmt::format("data {{ {} x; }}", type), "\"x\": " + value), message));
    const char* mark = value.starts_with("[[") ? "" : "'";
    CHECK(contains(error_of(fmt::format("transformed data {{ {} x = {}{}; }}", type, value, mark)), message));
  }
  CHECK(contains(error_of("data { array[2] unit_vector[2] x; }", R"("x": [[0, 1], [1, 1]])"), "`x[2]` has"));
  CHECK(contains(error_of("parameters { unit_vector[0] x; }"), "a unit_vector cannot be empty"));

  const ModelUnderTest model(R"(parameters { real r; corr_matrix[2] a; real<multiplier=r + 2> b; }
      transformed parameters { array[2] corr_matrix[2] x = {a, [[1, r], [r, 1]]}; })");
  Point point = model.point_at({{"r", {0.5}}});
  CHECK(model.evaluate("checks", point).status == Status::Ok);
  point = model.point_at({{"r", {1.5}}});
  const Outcome outcome = model.evaluate("checks", point);
  CHECK((outcome.status == Status::Rejected && contains(outcome.message, "`x[2]` is not positive definite")));
  CHECK_THROWS_WITH(model.point_at({{"a", {1, 2, 2, 1}}}), doctest::Contains("`a` is not positive definite"));
  CHECK_THROWS_WITH(model.point_at({{"r", {-3}}}), doctest::Contains("the multiplier of `b` is -1"));
}
