// The inline exp, log and log1p against long double.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "model_under_test.hpp"

using namespace dampc;
using namespace dampc::testing;

namespace {

constexpr std::size_t count = 40'000;
using Limits = std::numeric_limits<double>;

std::vector<double> arguments() {
  std::vector<double> values = {0.0,
                                -0.0,
                                1,
                                -1,
                                709.78,
                                709.79,
                                -708.4,
                                -745.1,
                                -745.2,
                                Limits::min(),
                                Limits::denorm_min(),
                                Limits::max(),
                                Limits::lowest(),
                                Limits::infinity(),
                                -Limits::infinity(),
                                Limits::quiet_NaN()};
  std::mt19937_64 random(3);
  std::uniform_real_distribution<double> uniform(-1, 1);
  while (values.size() < count) {
    const double u = uniform(random);
    values.insert(values.end(), {750 * u, 2 * u, 1 + std::ldexp(u, -static_cast<int>(random() % 50)),
                                 std::ldexp(u, static_cast<int>(random() % 2090) - 1070)});
  }
  return values;
}

/// In units in the last place.
double error_of(double got, long double exact) {
  const auto rounded = static_cast<double>(exact);
  if (got == rounded || (std::isnan(got) && std::isnan(rounded))) return 0;
  if (!std::isfinite(got) || !std::isfinite(rounded)) return Limits::infinity();
  return static_cast<double>(std::abs(got - exact) /
                             (std::abs(rounded) - std::nextafter(std::abs(rounded), -1.0)));
}

}  // namespace

TEST_CASE("vector exp, log and log1p are within two units in the last place, and expm1 and tanh three") {
  const ModelUnderTest model(R"(parameters { vector[40000] x; }
    transformed parameters { vector[40000] e = exp(x); vector[40000] l = log(x); vector[40000] p = log1p(x);
      vector[40000] m = expm1(x); vector[40000] t = tanh(x); })");
  REQUIRE(contains(model->listing(), "lanes"));
  const std::vector<double> x = arguments();
  Point point = model.point_at({{"x", x}});
  const std::vector<double> draw = model.draw(point);
  std::size_t next = count;
  for (const auto exact : {expl, logl, log1pl, expm1l, tanhl}) {
    double worst = 0;
    for (const double argument : x) worst = std::max(worst, error_of(draw[next++], exact(argument)));
    CAPTURE(next / count);
    CHECK(worst <= (exact == expm1l || exact == tanhl ? 3 : 2));
  }
}

TEST_CASE("a power in a row has 14 digits, and its edges are those of the scalar one") {
  const ModelUnderTest model(R"(parameters { vector[64] x; vector[64] y; }
    likelihood { for (i in 1:64) target += i == 20 ? x[i] ^ y[i] : 0; })");
  REQUIRE(model->sums().at(0).lanes == 16);
  const std::vector<double> edges = {0, 1, -1, 2, -3, 0.3, 7.5, -26.1, 1e-200, 1e30, infinity, -infinity};
  for (const double x : edges) {
    for (const double y : edges) {
      const double found = model.value("likelihood", {{"x", std::vector(64, x)}, {"y", std::vector(64, y)}});
      INFO(x, " ^ ", y);
      CHECK(error_of(found, powl(x, y)) <= 45);
    }
  }
}
