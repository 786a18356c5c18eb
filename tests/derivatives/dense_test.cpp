// Products, factors and solves that are large enough to go to routines.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>

#include "derivatives/differences.hpp"
#include "support/dense/kernels.hpp"

namespace dampc::testing {
namespace {

/// `A` is positive definite, `G` has no structure, and `B` is not square. `n` and `m` are sizes that the
/// compiler knows, unless `hides_sizes`, and then it uses loops.
std::string dense_model(const std::string& statements, bool hides_sizes) {
  return fmt::format(R"(parameters {{ vector[4] p; }}
    model {{
      int n = {0} ? 70 + (p[1] > 100) : 70;
      int m = {0} ? 35 + (p[1] > 100) : 35;
      matrix[n, n] A; matrix[n, n] G; matrix[n, m] B;
      for (j in 1:n) for (i in 1:n) {{
        A[i, j] = exp(p[1] - exp(p[2]) * abs(i - j) / 5) + (i == j);
        G[i, j] = sin(i * j + i + p[3]) / 9 + 2 * (i == j);
      }}
      for (j in 1:m) for (i in 1:n) B[i, j] = cos(i * p[4] / 9 + j * j);
      {1}
    }})",
                     hides_sizes ? 1 : 0, statements);
}

bool uses_routine(const std::string& source) {
  return Program::parse(source, "m.dam").bind({}, {.listing = Listing::Ir})->listing().find("invoke") !=
         std::string::npos;
}

TEST_CASE("dense routines have the values and the derivatives of the loops") {
  const Position position = {0.3, -0.2, 0.5, 0.7};
  for (const char* statements : {
           "target += sum(sin(cholesky_decompose(A)));",
           "target += sum(sin(cholesky_decompose(A[1:m, 1:m])));",
           "target += sum(sin(G * B)) + sum(cos(B' * B));",
           "target += sum(sin(mdivide_left_tri_low(G, B))) + sum(sin(mdivide_right_tri_low(B', G)));",
           "target += sum(sin(mdivide_left(G, B)));",
           ("for (k in 1:2) { G = G * G' / 4; if (p[1] > 0) target += log_determinant_spd(A + k * G' * G / "
            "9); G /= G[1, 1]; }"),
       }) {
    CAPTURE(statements);
    CHECK(uses_routine(dense_model(statements, false)) == has_dense_routines());
    const Differentiated model(dense_model(statements, false));
    const Slopes found = model.at(position);
    const Slopes expected = Differentiated(dense_model(statements, true)).at(position);
    REQUIRE(found.gradient.size() == 4);
    const auto near = [](double value) { return doctest::Approx(value).epsilon(1e-10); };
    CHECK(model.value_at(position).value == near(expected.outcome.value));
    for (std::size_t k = 0; k < 4; ++k) CHECK(found.gradient[k] == near(expected.gradient[k]));
    CHECK(describe(model.at(std::vector{Position(4), position})[1]) == describe(found));
  }
  CHECK_FALSE(uses_routine(dense_model("target += sum(cholesky_decompose(A) * B);", true)));
}

TEST_CASE("a dense factor rejects as the loops do") {
  const auto outcome = [](bool hides_sizes) {
    return Differentiated(dense_model("A[60, 60] = -1; target += cholesky_decompose(A)[1, 1];", hides_sizes))
        .value_at(Position(4));
  };
  CHECK(outcome(false).status == Status::Rejected);
  CHECK(outcome(false).message == outcome(true).message);
}

TEST_CASE("a dense factor leaves the loop over observations, and one of data is computed once") {
  const auto listing = [](const std::string& covariance) {
    const std::string source =
        R"(transformed data { array[100] vector[70] y; for (i in 1:100) y[i] = sin(i * linspaced_vector(70, 0, 9)); }
      parameters { real<lower=0> s; vector[70] mu; }
      model { y ~ multi_normal(mu, add_diag(rep_matrix(1, 70, 70), )" +
        covariance + ")); }";
    return Program::parse(source, "m.dam").bind({}, {.listing = Listing::Ir, .verify = true})->listing();
  };
  const std::string code = listing("s");
  CHECK((code.find("invoke cholesky_root") < code.find("rows_1 {")) == has_dense_routines());
  CHECK(code.find("invoke", code.find("rows_1 {")) == std::string::npos);
  CHECK(listing("2").find("invoke") == std::string::npos);
}

}  // namespace
}  // namespace dampc::testing
