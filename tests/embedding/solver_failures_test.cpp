// Which rejections are a solver's failure, and which are the model's own.
#include <doctest/doctest.h>

#include <cmath>
#include <limits>

#include "dampc/compiler.hpp"
#include "dampc/gradient.hpp"

namespace dampc {
namespace {

enum class Blame { None, Model, Solver };

Blame blame_of(const Outcome& outcome) {
  REQUIRE(outcome.status != Status::Failed);
  if (outcome.status == Status::Ok) {
    CHECK_FALSE(outcome.is_numerical);
    return Blame::None;
  }
  return outcome.is_numerical ? Blame::Solver : Blame::Model;
}

/// Each term has a workspace of its own, as it may have on threads.
Blame blame_at(const Density& density, double x) {
  Point point = make_point(density);
  point.unconstrained = {x};
  for (std::size_t term = 0; term < density.info().terms.size(); ++term) {
    const Blame blame = blame_of(evaluate_term(density, term, point, *density.make_workspace()));
    if (blame != Blame::None) return blame;
  }
  return Blame::None;
}

void check_with_gradient(const Density& density, double x, Blame expected) {
  CAPTURE(x);
  CHECK(blame_at(density, x) == expected);
  double derivative = 0;
  CHECK(blame_of(differentiate(*density.gradient(), {&x, 1}, {&derivative, 1}, *density.make_workspace())) ==
        expected);
}

Model compiled(const std::string& source, const ForeignFunctions& functions = {}) {
  return Program::parse(source, "m.dam").bind({}, BindOptions{.functions = functions});
}

TEST_CASE("an ODE's failure is numerical, and a rejection in its equations is not") {
  for (const std::string solver : {"ode_rk45_tol", "ode_bdf_tol", "ode_adams_tol"}) {
    CAPTURE(solver);
    const Model model = compiled(R"(
      functions {
        vector rate(real t, vector y, real x) {
          if (x == 1) reject("the user's own");
          if (x == 2) return [log1p(-x)]';
          if (x == 3) return [100 * square(y[1])]';
          if (x == 4) return [1e4 * cos(1e4 * t)]';
          if (x == 5) return [normal_lpdf(0 | sqrt(-x), 1)]';
          return -y;
        }
      }
      parameters { real x; }
      model { 0 ~ normal()" + solver +
                                 "(rate, [1]', 0, {1.0}, 1e-6, 1e-6, 200, x)[1, 1], 1); }");
    check_with_gradient(*model, 0, Blame::None);
    for (const double x : {1, 2}) check_with_gradient(*model, x, Blame::Model);
    for (const double x : {3, 4, 5}) check_with_gradient(*model, x, Blame::Solver);
  }
}

TEST_CASE("a domain error in an iterative routine of the library is not numerical") {
  const Model model = compiled("parameters { real x; } model { target += beta_lcdf(0.5 | x, x); }");
  check_with_gradient(*model, 2, Blame::None);
  check_with_gradient(*model, -1, Blame::Model);
}

TEST_CASE("an extern's NaN or infinity is numerical where it causes a rejection") {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  const auto function = [](std::span<const double> in, std::span<double> out) {
    out[0] = in[0] == 1 ? std::nan("") : in[0] == 2 ? infinity : in[0];
    return in[0] == 3 ? 1 : 0;
  };
  const auto with = [&](const std::string& body) {
    return compiled(
        "transformed data { vector[500] y = linspaced_vector(500, 0, 1); } extern real f(real x);"
        "parameters { real x; } " +
            body,
        {{"f", function}});
  };
  for (const char* body :
       {"model { 0 ~ normal(f(x), 1); }", "model { y ~ normal(f(x) * y, 1); }",
        "model { for (i in 1:500) y[i] ~ normal(f(x + (i > 1) * 10), 1); }", "model { target += f(x); }",
        "model { real m = f(x); for (v in y) target += exp(m + v); }",
        "transformed parameters { real m = f(x); } model { 0 ~ normal(m, 1); }"}) {
    CAPTURE(std::string(body));
    const Model model = with(body);
    CHECK(blame_at(*model, 0) == Blame::None);
    CHECK(blame_at(*model, 1) == Blame::Solver);
    CHECK(blame_at(*model, 2) == Blame::Solver);
    CHECK(blame_at(*model, 3) == Blame::Model);
  }
  CHECK(blame_at(*with("model { real m = f(x); if (is_nan(m)) reject(m); target += m; }"), 1) ==
        Blame::Model);
  CHECK(blame_at(*with("model { real m = f(x); target += is_nan(m) ? 0 : m; }"), 1) == Blame::None);
  CHECK(blame_at(*with("model { 0 ~ normal(is_nan(f(x)), -x); }"), 1) == Blame::Model);
  CHECK(blame_at(*with("model { target += -f(x); }"), 2) == Blame::None);
}

}  // namespace
}  // namespace dampc
