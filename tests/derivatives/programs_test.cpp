// Derivatives through constraints, loops, branches and calls.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <optional>

#include "derivatives/differences.hpp"
#include "jit/random/random_program.hpp"

namespace dampc::testing {
namespace {

const std::string functions = R"(functions {
  real descend(real x, int n) { return n == 0 ? x : sin(x) * descend(x * 0.9 + 0.1, n - 1); }
  vector halve(vector v, real s) {
    if (rows(v) <= 1) return v * s;
    vector[rows(v) - 1] rest = tanh(v[2:] + v[1]);
    return append_row(s * v[1], halve(rest, s + rest[1]));
  }
  void pull_lp(vector v, int n) { if (n > 0) { v[n] ~ normal(n, 2); pull_lp(v * 0.9, n - 1); } }
  real first_above(vector v, real bar) { for (x in v) if (x > bar) return x * x; return bar; }
})";

/// Outside rows, beside rows that read what it leaves, and inside each row.
void check_statements(const std::string& statements) {
  const std::string head = functions + R"(
    transformed data { vector[67] w = linspaced_vector(67, 0.1, 1); }
    parameters { real p; vector[5] b; } likelihood )";
  const std::string body = "real r = 0;\n" + statements + "\n";
  check_smooth(head + "{ real a = p + 0.3; " + body + "target += r; }");
  check_smooth(head + "{ real a = p + 0.3; " + body + "w ~ normal(r, 3); }");
  const std::string in_rows = head + "{ for (c in w) { real a = p + c; " + body + "target += r; } }";
  for (const bool optimise : {true, false}) check_smooth(in_rows, {}, optimise);
}

TEST_CASE("each constraint passes on its slopes, and adds those of its Jacobian") {
  for (const char* declaration : {
           "vector<lower=2>[3] x;",
           "vector<upper=-1>[3] x;",
           "vector<lower=-1, upper=4>[3] x;",
           "vector<lower=-1, upper=4>[37] x;",
           "real a; real<lower=a> b; array[2] real<lower=a, upper=b> x;",
           "vector<lower=[0, negative_infinity(), 1]', upper=[positive_infinity(), 2, 3]'>[3] x;",
           "ordered[12] x;",
           "positive_ordered[3] x;",
           "simplex[2] x;",
           "simplex[1] a; vector[0] b; simplex[40] x;",
           "real a; real<lower=0> b; vector<offset=a, multiplier=b>[20] x;",
           "sum_to_zero_vector[12] x;",
           "array[3] simplex[5] a; real b; vector<lower=b + a[2, 3]>[2] x;",
       }) {
    check_smooth(std::string("parameters {") + declaration +
                 "} prior { for (k in 1:size(x)) target += sin(k + x[k]); }");
  }
}

TEST_CASE("so does each type of matrix, also where it is checked") {
  for (const std::string type :
       {"cov_matrix[3]", "corr_matrix[4]", "cholesky_factor_cov[4, 3]", "cholesky_factor_corr[10]"}) {
    check_smooth(fmt::format(R"(parameters {{ array[2] {0} a; }} transformed parameters {{ {0} x = a[2]; }}
        model {{ for (i in 1:rows(x)) for (j in 1:cols(x)) target += sin(i + 2 * j + x[i, j] + a[1, i, j]); }})",
                             type));
  }
  const Differentiated sphere("parameters { unit_vector[3] x; } model { target += [1, 2, -3] * x; }");
  const Comparison comparison = sphere.compare({0.3, -1.1, 0.7});
  CHECK((comparison.mismatches.empty() && comparison.confirmed == 3));
}

TEST_CASE(
    "what transformed parameters add has slopes, and a Jacobian has none on the parameters' own scale") {
  const std::string source = R"(
    functions { real pull_lp(real x) { x ~ normal(1, 1); return x; } }
    parameters { vector[70] u; }
    transformed parameters { real a = pull_lp(u[1]); for (x in u) jacobian += sin(x); }
    model { a ~ normal(0, 1); })";
  check_smooth(source);
  const Differentiated model(source);
  std::vector<double> gradient(70);
  differentiate(model->constrained_gradient(), Position(70, 2), gradient, *model->make_workspace());
  CHECK((gradient[0] == -3 && gradient[1] == 0));
}

TEST_CASE("loops that carry state") {
  check_statements("r = a; for (k in 1:20) r = sin(r * b[1 + k % 5]) + a;");
  check_statements("r = a; for (k in 1:300) r = 0.5 * sin(r) + a * b[1];");
  check_statements("vector[5] v = b; for (k in 1:9) v = tanh(reverse(v) * a + v[1]) / 2; r = prod(v + 1);");
  check_statements("vector[5] v = b; for (i in 1:5) for (j in 1:i) v[i] += sin(v[j] * a); r = sum(v);");
  check_statements(
      "r = log_determinant(add_diag(b * b', 1 + a * a)) + inverse(add_diag(b * b', 2 + a * a))[2, 1];");
}

TEST_CASE("loops that pick and add by index") {
  check_statements(
      R"(vector[40] v; for (k in 1:40) v[k] = exp(a * b[1 + k % 5]) * b[2]; r = log1p(dot_self(v + 1));)");
  check_statements(R"(vector[3] totals = b[:3];
    for (k in 1:40) if (k % 7 != 0 || a > 50) totals[1 + k % 3] += cos(a * k / 40) * exp(b[4]);
    r = totals[a > 50 ? 1 : 2] * totals[3] / 99;)");
}

TEST_CASE("loops whose lengths are not known in advance") {
  check_statements("real x = a; int k = 0; while (k < 11) { x = sin(x) + b[2]; k += 1; } r = x;");
  check_statements(R"(r = a; int n = 0;
    while (n < 4) { n += 1; int k = 0; while (k < n) { k += 1; for (j in k:n) r = sin(r + b[j]); } })");
  check_statements(
      "r = a; for (i in 1:12) { real x = r; for (k in 1:9) { if (k > i) break; x = cos(x * b[1] + r); } r = "
      "x; }");
  check_statements(R"(int n = a < 50 ? 3 : to_int(a); vector[n] v = b[:n] * a;
    for (k in 2:n) v[k] = sin(v[k] + v[k - 1]); r = dot_self(v + 1);)");
  check_statements("r = first_above(b + [0, 9, 0, 9, 0]' + a, 5) / 20;");
}

TEST_CASE("recursive functions") {
  check_statements("r = descend(a + b[1], 6);");
  check_statements(
      "vector[5] v = b; for (k in 1:9) v = halve(v, a) / 3 + b; r = sum(v) + halve([1, 2]', a)[2];");
  check_statements("pull_lp(b + a, 5); r = a;");
}

TEST_CASE("a value that does not count leaves no NaN") {
  check_statements("r = a < -50 ? sqrt(-50 - a) : a * b[1];");
  check_statements("real unused = cbrt(a - a); r = b[1] > 50 ? unused : a;");
  check_statements("vector[20] v = sqrt(linspaced_vector(20, -9, 10) * exp(a)); r = sum(v[11:]) / 9;");
  check_statements(
      "r = a + distance(b, b) + sd(rep_vector(b[1], 4)) + hypot(a - a, 0) + (b[2] - b[2]) ^ 0.5;");
  check_statements("r = log_sum_exp(a, lognormal_lpdf(0 | b[1], exp(a)));");
  check_smooth(R"(data { matrix[70, 12] x; } parameters { vector[12] b; }
                  likelihood { for (i in 1:70) { real m = x[i] * b; target += i == 4 ? 0 : sin(m); } })",
               {{"x", {.dims = {70, 12}, .reals = reals(840, [](double k) {
                                                    return k == 40 ? std::nan("") : std::cos(k);
                                                  }).reals}}});
}

TEST_CASE("a gradient prints what the value prints, once") {
  const Differentiated model(R"(
    functions { real deep(real x, int n) { print("deep"); return n == 0 ? x : sin(deep(x, n - 1)); } }
    parameters { real a; }
    prior { for (i in 1:12) { print(i); target += deep(a * i, 2); } })");
  CHECK(model.at(Position{0.3}).outcome.printed == model.value_at({0.3}).printed);
  CHECK(model.compare({0.3}).confirmed == 1);
}

// For a longer search: DAMPC_FIRST_SEED=1000 DAMPC_SEEDS=500 derivatives_tests -tc='random*'
TEST_CASE("random programs") {
  Comparison total;
  for (const std::uint64_t seed : seeds_to_try(22)) {
    const RandomProgram program = random_program(seed);
    for (const bool optimise : {true, false}) {
      INFO("seed ", seed, ", optimised ", optimise, ", with ", program.data.at("n").ints[0], " rows:\n",
           program.source);
      std::optional<Differentiated> model;
      try {
        model.emplace(program.source, program.data, optimise);
      } catch (const Error&) {
        continue;  // it has a fault that every point meets
      }
      std::vector<Position> positions;
      positions.reserve(program.points.size());
      for (const reference::PointValues& values : program.points)
        positions.push_back(model->coordinates_of(values));
      const std::vector<Slopes> batch = model->at(positions);
      for (std::size_t k = 0; k < 2; ++k) {
        CHECK(describe(batch[k]) == describe(model->at(positions[k])));
        const Comparison comparison = model->compare(positions[k]);
        CHECK(comparison.mismatches == "");
        total.confirmed += comparison.confirmed;
        total.undecided += comparison.undecided;
      }
    }
  }
  CHECK(total.confirmed > 10 * total.undecided);
}

}  // namespace
}  // namespace dampc::testing
