// The maps from unconstrained space, against finite differences.
#include <doctest/doctest.h>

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

}  // namespace

TEST_CASE("each constraint has the right Jacobian and the right inverse") {
  std::mt19937_64 random(5);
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
    CAPTURE(declarations);
    const ModelUnderTest model(std::string("parameters {") + declarations + "}");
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
    }
    const double log_jacobian = model.evaluate("jacobian", point).value;
    CHECK(std::abs(log_jacobian - log_abs_determinant(slopes)) < 1e-6);

    Point placed = model.point_at(by_name(model->info(), model.draw(point)));
    CHECK(model.draw(placed) == model.draw(point));
    CHECK(std::abs(model.evaluate("jacobian", placed).value - log_jacobian) < 1e-9);
    for (std::size_t axis = 0; axis < point.unconstrained.size(); ++axis) {
      CHECK(std::abs(placed.unconstrained[axis] - point.unconstrained[axis]) < 1e-9);
    }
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
