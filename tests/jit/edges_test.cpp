// Programs at the places where an optimisation could change the meaning.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <numeric>

#include "jit/compiled.hpp"

namespace dampc::testing {
namespace {

/// The data is x = 1, 2, ..., n and y = 1, 0, 1, ...; the parameter `a` takes the given values.
void check_factor(const std::string& statements, const std::vector<double>& values, std::int64_t n = 1003) {
  Array x{.dims = {n}};
  Array y{.dims = {n}, .is_int = true};
  for (std::int64_t i = 1; i <= n; ++i) {
    x.reals.push_back(static_cast<double>(i));
    y.ints.push_back(i % 2);
  }
  std::vector<reference::PointValues> points;
  points.reserve(values.size());
  for (const double a : values) points.push_back({{"a", {a}}});

  const std::string source =
      "data { int n; vector[n] x; array[n] int y; } parameters { real a; }\nlikelihood {\n" + statements +
      "\n}";
  CAPTURE(source);
  CHECK(find_disagreements(source, {{"n", {.is_int = true, .ints = {n}}}, {"x", x}, {"y", y}}, points,
                           points.size()) == "");
}

TEST_CASE("a sum of logs keeps its value at the ends of the range") {
  check_factor("target += log(a * x);", {1, 1e300, 1e-300, 1e-320, 1e306, 0, -1});
  check_factor("target += log(abs(x - a));", {0.5, 7, 1003});
  check_factor("target += log(x - a);", {0.5, 2.5, 16.5, 32.5});
  check_factor("target += log1p(a * x);", {1e-3, -9e-4, -1.0 / 1003, -0.1, 1e300});
  check_factor("target += log1p(exp(a * x));", {-1, 0.5, 1});
  check_factor("target += (1 / a) * log1p(a * x);", {1e-8, 1e-20, -1e-20, 1e-300});
  check_factor("target += a * log(x / 500 * exp(a));", {0, 2, 800});
}

TEST_CASE("rows that are not reached do nothing") {
  check_factor("for (i in 1:n) if (x[i] > a) 1 ~ normal(0, x[i] - a);", {0.5, 500, 2000});
  check_factor("for (i in 1:n) if (x[i] < a) target += x[i + 3];", {0, 1000.5, 1001.5});
  check_factor("for (i in 1:n) if (x[i] > a) x[i] ~ normal(0, 1500 - a);", {1, 2000});
  check_factor("for (i in 1:n) target += y[i] == 1 ? a * (7 %/% y[i]) : log(a);", {2, -1});
  check_factor("for (i in 1:n) if (a > 0) target += 7 %/% y[i];", {-1, 1});
  check_factor("for (i in 1:n) if (x[i] < a) target += log(900 - x[i]) - lgamma(900 - x[i]);", {0, 800, 950});
  check_factor("for (i in 1:n) { if (x[i] > a) break; target += x[i + 1]; }", {0, 17.5, 2000});
  check_factor("x ~ normal(0, a); target += log(a * x); for (i in 1:n) target += 1 / a;", {0, -1}, 0);
}

TEST_CASE("a table of many slices holds every row, and its first bad row is the one named") {
  constexpr std::int64_t n = 1'000'003;
  const auto compile = [](const std::vector<double>& x) {
    return Compiled("data { int n; vector[n] x; } parameters { real a; } likelihood { x ~ exponential(a); }",
                    {{"n", {.is_int = true, .ints = {n}}}, {"x", {.dims = {n}, .reals = x}}}, true);
  };
  std::vector<double> x(n);
  std::iota(x.begin(), x.end(), 1);
  CHECK(compile(x).at({{"a", {1}}}).factors.at("likelihood").value == -0.5 * n * (n + 1));

  for (std::int64_t row = 524'000; row < n; row += 1000) x[row - 1] = -1;
  CHECK_THROWS_WITH(compile(x), doctest::Contains("x[524000]"));
}

TEST_CASE("rows that print only data do so at every point, and read the draws of transformed data") {
  const auto density = Program::parse(R"(
    functions { real said(real x) { if (x == 700) print("row ", x); return sqrt(x); } }
    transformed data {
      vector[1003] x = linspaced_vector(1003, 1, 1003);
      vector[1003] u;
      for (i in 1:1003) u[i] = uniform_rng(1, 2);
      real total = sum(log(u) + sqrt(x));
    }
    parameters { real a; }
    likelihood { for (i in 1:1003) target += a * (log(u[i]) + said(x[i])) / total; })",
                                      "model.dam")
                           .bind({});
  for (const double a : {2.0, -3.0}) {
    Point point = make_point(*density);
    density->place({{"a", {a}}}, point);
    Outcome whole;
    for (std::size_t term = 0; term < density->info().terms.size(); ++term) {
      const Outcome part = evaluate_term(*density, term, point, *density->make_workspace());
      whole.value += part.value;
      whole.printed += part.printed;
    }
    CHECK(whole.value == doctest::Approx(a).epsilon(1e-12));
    CHECK(whole.printed == "row 700\n");
  }
}

TEST_CASE("a value that is not used can still fail") {
  check_factor("real unused = normal_lpdf(x | 0, a);", {1, -1});
  check_factor("for (i in 1:n) { real unused = x[to_int(a) + i]; target += a; }", {0, 1});
  check_factor("target += 0 * x[to_int(a)];", {1, 0});
  check_factor("target += x[y][2] * a;", {1});
}

TEST_CASE("a temporary keeps the values that its inputs had when it was made") {
  check_factor("vector[n] u = sin(a * x); vector[n] v = u + a; u = cos(a * x); v ~ normal(u, 1);", {0.3});
  check_factor("vector[n] u = sin(a * x); vector[n] v = u + a; u[to_int(a)] = 9; v ~ normal(u, 1);", {3});
  check_factor("vector[n] u = a * x; for (i in 1:n) { u[i] = a; target += u[n + 1 - i]; }", {0.3});
  check_factor("real held = a; for (i in 1:n) { if (y[i]) held = a * x[i]; target += held; }", {0.3});
}

TEST_CASE("an assignment reads its indices before it writes") {
  const std::string start = "array[3] int k = {2, 3, 1}; array[3] int same = {1, 2, 3}; ";
  const std::string end = " target += a * (100 * k[1] + 10 * k[2] + k[3]);";
  check_factor(start + "k[k] = {1, 2, 3};" + end, {1});
  check_factor(start + "k[same[k]] = {1, 2, 3};" + end, {1});
  check_factor(start + "k[same[reverse(k)]] = {3, 2, 1};" + end, {1});
}

TEST_CASE("a loop sees writes to its variable, and computes any other container once") {
  const std::string start = "array[3] int k = {1, 2, 3}; ";
  check_factor(start + "for (item in k) { target += a * item; k[3] = 7; }", {1});
  check_factor(start + "for (item in x[k]) { target += a * item; k[3] = 7; }", {1});
  check_factor(start + "for (item in x[k]) { target += a * item; k[3] = 0; }", {1});
}

TEST_CASE("a loop reads its upper bound before each pass") {
  check_factor("int last = 1; for (i in 1:last) { target += a * x[i]; if (x[i] < a) last += 1; }",
               {0, 9.5, 2000});
  check_factor(
      "int last = n; for (i in 1:last) { last -= 1; if (y[i]) continue; if (i > a) break; target += x[i]; }",
      {0, 9.5, 2000});
  check_factor("int last = 9; for (i in 1:size(x[1:last])) { target += a * i; last -= 1; }", {1});
}

TEST_CASE("with no rows, the checks of the other arguments are made") {
  for (const char* statement :
       {"x ~ normal(0, a);", "target += gamma_lccdf(x | 2, a);", "a ~ exponential(x);",
        "y ~ categorical([a, 1 - a]');", "x ~ uniform(x, a);", "x ~ cauchy(0, a);"})
    check_factor(statement, {0.5, -1}, 0);
  check_factor("for (i in 1:n) x[1:y[i]] ~ normal(0, a - i + 2000 * y[i]);", {2000, 500});
}

TEST_CASE("code that is cut into several functions shares its values, buffers and failures") {
  const std::string statements =
      "real s = a; vector[3] v = [a, 1, 2]'; vector[n] u = a * x; vector[to_int(a) + 2] w;";
  std::string many;
  for (int k = 1; k <= 150; ++k) {
    many += fmt::format(
        "s = sin(s * a + {0}); v[1 + y[{0}] + (s > 0)] += s; u[{0} + (s > 0)] = s; w[1 + (s > 0)] = s;"
        "if (s > 0.5) target += exp(lgamma(1 + s)); s ~ normal(0, 200 - {0} * a);\n",
        k);
  }
  const std::string end = "target += sum(v) + sum(u) + w[1] * w[2];";
  check_factor(statements + many + end, {0.3, 1.1, 1.5});
  check_factor(statements + "for (i in 1:20) if (a * i > 5) { s = i;" + many + "}" + end, {0.3, 1.1, 1.5});
}

TEST_CASE("lanes that add to one element all count") {
  check_factor(
      "vector[2] t = [0, a]'; for (i in 1:n) if (x[i] > a) t[1 + y[i]] += exp(-a * x[i]); target += t[1] * "
      "t[2];",
      {0.01, 17.5});
  check_factor(
      "vector[n + 1] t = rep_vector(0, n + 1); for (i in 1:n) { t[i] += exp(a); t[i + 1] += a * x[i]; t[3] "
      "+= a; }"
      "target += t[2] * t[3] + t[n + 1];",
      {0.3});
}

TEST_CASE("a model's own `divide` takes ints before the operator of that name") {
  const auto model = Program::parse(
      "functions { real divide(real a, real b) { return a / b; } }\n"
      "transformed data { if (divide(1, 2) != 0.5) reject(\"rounded\"); }\n"
      "parameters { real x; } model { x ~ std_normal(); }",
      "m.stan");
  CHECK_NOTHROW(model.bind({}));
}

TEST_CASE("a message does not name the library's variables") {
  CHECK_THROWS_WITH(Compiled("likelihood { target += rep_vector(1, -2); }", {}, true),
                    doctest::Contains("a size is -2, but cannot be negative"));
}

}  // namespace
}  // namespace dampc::testing
