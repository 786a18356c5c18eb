// What a model says of its coordinates, and the precision of the map between loose bounds.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/builder.hpp"
#include "dampc/gradient.hpp"
#include "fixture.hpp"

namespace dampc::testing {
namespace {

using Transform = Coordinate::Transform;
constexpr double unbounded = std::numeric_limits<double>::infinity();

std::string bound_text(double bound) {
  return std::isfinite(bound) ? fmt::format("{:e}", bound)
         : bound < 0          ? "negative_infinity()"
                              : "positive_infinity()";
}

/// Returns x ~ normal(3, 0.1) within the bounds, both compiled and built by hand.
std::vector<Model> bounded_normals(Bounds bounds) {
  ModelBuilder builder;
  builder.parameter("x", bounds);
  const auto density = [](std::span<const double> x) { return -50 * (x[0] - 3) * (x[0] - 3); };
  builder.factor("normal", {}, density, [=](std::span<const double> x, std::span<double> gradient) {
    gradient[0] = -100 * (x[0] - 3);
    return density(x);
  });
  return {builder.build(), compile_model(fmt::format(
                               "parameters {{ real<lower={}, upper={}> x; }} model {{ x ~ normal(3, 0.1); }}",
                               bound_text(bounds.lower), bound_text(bounds.upper)))};
}

TEST_CASE("ordinary bounds have the centre 0 and the spread 1") {
  for (const auto& [bounds, transform] :
       std::vector<std::pair<Bounds, Transform>>{{{}, Transform::Linear},
                                                 {{.lower = 0}, Transform::Log},
                                                 {{.lower = -100}, Transform::Log},
                                                 {{.upper = 0.1}, Transform::Log},
                                                 {{0, 1}, Transform::Bounded},
                                                 {{0, 1000}, Transform::Bounded},
                                                 {{-1000, 1000}, Transform::Bounded},
                                                 {{1900, 2100}, Transform::Bounded},
                                                 {{1e9, 2e9}, Transform::Bounded}}) {
    for (const Model& model : bounded_normals(bounds)) {
      const Coordinate& coordinate = model->info().coordinates.at(0);
      CHECK(coordinate.transform == transform);
      CHECK(coordinate.centre == 0);
      CHECK(coordinate.spread == 1);
    }
  }
}

TEST_CASE("loose bounds give moderate values within two spreads") {
  for (const Bounds bounds : {Bounds{0, 1e100},
                              {-1e100, 5},
                              {1, 1e6},
                              {-1e100, 1e100},
                              {-1e10, 1e10},
                              {-1e8, 1e20},
                              {-1000, 1e100},
                              {-1e8, unbounded},
                              {-unbounded, 1e8}}) {
    CAPTURE(bounds.lower);
    CAPTURE(bounds.upper);
    for (const Model& model : bounded_normals(bounds)) {
      const double low = values_at(*model, off_centre(*model, -2))[0];
      const double high = values_at(*model, off_centre(*model, 2))[0];
      CHECK(std::max(std::abs(low), std::abs(high)) < 10);
      CHECK(std::abs(high - low) > 3);
    }
  }
  CHECK(bounded_normals({0, 1e100})[1]->info().coordinates[0].centre == doctest::Approx(-100 * std::log(10)));
}

TEST_CASE("between huge bounds, the map and its derivative keep their digits") {
  for (const double bound : {1e10, 1e20, 1e100, 1e300}) {
    CAPTURE(bound);
    for (const Model& model : bounded_normals({-bound, bound})) {
      // x = bound * tanh(u / 2).
      const std::vector<double> point = {2 * 3.1 / bound};
      CHECK(values_at(*model, point)[0] == doctest::Approx(3.1).epsilon(1e-14));
      std::vector<double> gradient(1);
      differentiate(*model->gradient(), point, gradient, *model->make_workspace());
      CHECK(gradient[0] / bound == doctest::Approx(-5).epsilon(1e-12));
      for (const double u : {-30.0, -1.001, -0.999, 0.3, 0.999, 1.001, 5.0})
        CHECK(values_at(*model, std::vector{u})[0] ==
              doctest::Approx(bound * std::tanh(u / 2)).epsilon(1e-14));
    }
  }
}

TEST_CASE("so do the inverse and the Jacobian, in vectors and with bounds from data") {
  const auto model = compile_model(
      "data { vector[3] high; } parameters { vector<lower=-1e100, upper=1e100>[40] v; "
      "vector<lower=-high, upper=high>[3] w; }",
      R"("high": [1e50, 10, 1e300])");
  Point point = make_point(*model);
  model->place({{"v", std::vector(40, 3.1)}, {"w", {3.1, 3.1, -9e299}}}, point);
  const Row values = values_at(*model, point.unconstrained);
  for (std::size_t k = 0; k < 42; ++k) CHECK(values[k] == doctest::Approx(3.1).epsilon(1e-14));
  CHECK(values[42] == doctest::Approx(-9e299).epsilon(1e-14));

  const auto& terms = model->info().terms;
  const auto jacobian = std::ranges::find(terms, TermKind::Jacobian, &Term::kind) - terms.begin();
  const auto log_slope = [](double x, double bound) {
    return std::log(bound / 2 * (1 - std::pow(x / bound, 2)));
  };
  model->reset(point);
  CHECK(evaluate_term(*model, static_cast<std::size_t>(jacobian), point, *model->make_workspace()).value ==
        doctest::Approx(40 * log_slope(3.1, 1e100) + log_slope(3.1, 1e50) + log_slope(3.1, 10) +
                        log_slope(-9e299, 1e300))
            .epsilon(1e-13));
  CHECK(model->info().coordinates[40].spread * 1e50 == doctest::Approx(2));
  CHECK(model->info().coordinates[41].spread == 1);
}

TEST_CASE("a bound that depends on a parameter is taken at its centre") {
  const auto model = compile_model(
      "parameters { real<lower=0, upper=1e50> a; simplex[2] s; real<lower=a + s[1], upper=1e100> b; "
      "real<offset=a, multiplier=b> c; }");
  const Row values = values_at(*model, off_centre(*model, 0));
  CHECK(values[3] == doctest::Approx(2.5));
  CHECK(values[4] == doctest::Approx(1));
  CHECK(model->info().coordinates[3].transform == Transform::Linear);
}

TEST_CASE("each coordinate names the column that it moves most") {
  const auto model = compile_model(R"(parameters {
    array[2] matrix<lower=0>[2, 3] m; vector[0] none; array[2] simplex[4] s; sum_to_zero_vector[4] z; simplex[1] one;
    array[2] corr_matrix[4] R; cholesky_factor_corr[3] L; cov_matrix[3] S; cholesky_factor_cov[4, 2] C;
    array[2] ordered[3] o; positive_ordered[2] p; })");
  const std::vector<Coordinate>& coordinates = model->info().coordinates;
  REQUIRE(coordinates.size() == model->info().dimension);
  const Row centre = values_at(*model, off_centre(*model, 0));
  std::vector<std::size_t> columns;
  for (std::size_t k = 0; k < coordinates.size(); ++k) {
    std::vector<double> point = off_centre(*model, 0);
    point[k] += 1e-4;
    Row change = values_at(*model, point);
    for (std::size_t column = 0; column < change.size(); ++column)
      change[column] = std::abs(change[column] - centre[column]);
    CHECK(change.at(coordinates[k].column) > 0.99 * std::ranges::max(change));
    columns.push_back(coordinates[k].column);
  }
  std::ranges::sort(columns);
  CHECK(std::ranges::adjacent_find(columns) == columns.end());
}

/// Returns the largest element of the inverse of a lower triangular matrix, which is listed by column.
double largest_in_inverse(std::span<const double> root, std::size_t size) {
  double largest = 0;
  for (std::size_t j = 0; j < size; ++j) {
    std::vector<double> solution(size);
    for (std::size_t i = j; i < size; ++i) {
      double rest = i == j ? 1 : 0;
      for (std::size_t k = j; k < i; ++k) rest -= root[i + size * k] * solution[k];
      solution[i] = rest / root[i + size * i];
      largest = std::max(largest, std::abs(solution[i]));
    }
  }
  return largest;
}

TEST_CASE("matrices are far from singular at the corners of their spreads") {
  for (const char* type : {"corr_matrix", "cov_matrix", "cholesky_factor_corr", "cholesky_factor_cov"}) {
    for (const std::size_t size : {2U, 5U, 30U, 100U}) {
      const auto model = compile_model(fmt::format(
          "parameters {{ {0}[{1}] M; }} transformed parameters {{ matrix[{1}, {1}] L = {2}(M); }}", type,
          size, std::string_view(type).starts_with("cholesky") ? "" : "cholesky_decompose"));
      for (const double spreads : {-2.0, 2.0}) {
        const Row values = values_at(*model, off_centre(*model, spreads));
        CHECK_MESSAGE(largest_in_inverse(std::span(values).last(size * size), size) < 20, type, " of size ",
                      size);
      }
    }
  }
}

TEST_CASE("a long ordered vector has a moderate range") {
  const auto model = compile_model("parameters { ordered[1000] c; }");
  CHECK(values_at(*model, off_centre(*model, 2)).back() < 100);
  CHECK(model->info().coordinates[0].transform == Transform::Linear);
  CHECK(model->info().coordinates[1].transform == Transform::Log);
}

}  // namespace
}  // namespace dampc::testing
