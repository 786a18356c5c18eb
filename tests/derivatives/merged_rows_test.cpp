// Sums whose rows are merged, against the same sums without any optimisation.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "derivatives/differences.hpp"

namespace dampc::testing {
namespace {

constexpr std::int64_t rows_to_merge = 1203;

/// `w` and `z` differ in every row. `g` has 5 levels, `h` has 3, and `y` has 4.
std::string grouped_model(const std::string& row) {
  return R"(data { int n; vector[n] w; vector[n] z; vector[n] h; array[n] int g; array[n] int y; }
    transformed data { matrix[n, 12] x; for (j in 1:12) x[:, j] = j > 9 ? x[:, j - 9] - x[:, 4] : sin(j * 9 * z); }
    parameters { real a; real c; vector[12] b; vector[5] u; real<lower=0> s; }
    likelihood { for (i in 1:n) { )" +
         row + " } }";
}

reference::DataValues grouped_data() {
  return {{"w", reals(rows_to_merge, [](double i) { return 2 + std::sin(i); })},
          {"z", reals(rows_to_merge, [](double i) { return std::cos(i * i); })},
          {"h", reals(rows_to_merge, [](double i) { return 1 + std::fmod(i, 3); })},
          {"g", ints(rows_to_merge, [](std::int64_t i) { return 1 + i / 7 % 5; })},
          {"y", ints(rows_to_merge, [](std::int64_t i) { return i * i / 11 % 4; })}};
}

/// Returns how many rows are left, or 0 if none were merged.
std::int64_t check_merged(const std::string& row, const reference::DataValues& data = grouped_data()) {
  CAPTURE(row);
  const Differentiated merged(grouped_model(row), data);
  const Differentiated plain(grouped_model(row), data, false);
  const Position position = reals(20, [](double k) { return 0.4 * std::sin(1 + 2.3 * k); }).reals;
  const Slopes expected = plain.at(position);
  const Slopes found = merged.at(position);
  REQUIRE(found.gradient.size() == 20);
  const auto near = [](double value) { return doctest::Approx(value).epsilon(1e-11); };
  CHECK(found.outcome.value == near(expected.outcome.value));
  CHECK(merged.value_at(position).value == near(expected.outcome.value));
  for (std::size_t k = 0; k < position.size(); ++k) CHECK(found.gradient[k] == near(expected.gradient[k]));
  CHECK(merged->sums().at(0).rows == rows_to_merge);
  return merged->sums().at(0).merged_rows;
}

TEST_CASE("normal rows merge into one more for each group than the rank of its data") {
  CHECK(check_merged("w[i] ~ normal(a, s);") == 2);
  CHECK(check_merged("w[i] ~ normal(u[g[i]] + b[g[i]] * z[i], s);") == 5 * 3);
  // Three of the twelve predictors are sums of others.
  CHECK(check_merged("w[i] ~ normal(a + x[i] * b, s);") == 1 + 9 + 1);
  CHECK(check_merged("w[i] ~ lognormal(a * z[i], exp(c * h[i]));") == 3 * 3);
  CHECK(check_merged("target += h[i] * normal_lpdf(w[i] | a * z[i], s);") == 3 * 3);
}

TEST_CASE("counts with equal predictors merge") {
  CHECK(check_merged("(y[i] + 1) ~ poisson_log(u[g[i]] + a * h[i]);") == 5 * 3);
  CHECK(check_merged("(y[i] > 0) ~ bernoulli_logit(u[g[i]] + a * h[i]);") == 5 * 3 * 2);
  CHECK(check_merged("y[i] ~ binomial_logit(5, u[g[i]]);") > 0);
  CHECK(check_merged("if (y[i] == 0) target += log_inv_logit(a); else w[i] ~ exponential(exp(u[g[i]]));") >
        0);
}

TEST_CASE("rows stay apart where statistics would not do") {
  for (const char* row : {"w[i] ~ student_t(3, a, s);", "y[i] ~ poisson_log(a * z[i]);",
                          "real e = w[i] - a; target += e * e * e;", "target += fmax(a * z[i], c);",
                          "if (a * w[i] > 100) reject(\"far\"); w[i] ~ normal(a, s);",
                          "real e = 1; for (j in 1:12) e *= 1 + b[j] * z[i]; target += e;"})
    CHECK(check_merged(row) == 0);
}

TEST_CASE("merged rows keep the digits of data that is far from zero, and nearly collinear") {
  reference::DataValues data = grouped_data();
  data["z"] = reals(rows_to_merge, [](double i) { return 1e9 + 1024 * i; });
  data["w"] = reals(rows_to_merge, [](double i) { return 1e9 + 1024 * i + (std::fmod(i, 2) == 0 ? 1 : -1); });
  const Differentiated model(grouped_model("target += -square(w[i] - a * z[i]);"), data);
  REQUIRE(model->sums().at(0).merged_rows == 3);
  Position position(20);
  position[0] = 1;
  // The data's own last place is 1e-7. Raw moments would leave no digit, and centred ones four.
  CHECK(model.value_at(position).value == doctest::Approx(-rows_to_merge).epsilon(1e-6));
}

TEST_CASE("rows that differ only in their last digits are not rounded into merged ones") {
  reference::DataValues data = grouped_data();
  // These are microseconds since 1970, whose last place is a quarter.
  data["w"] = reals(rows_to_merge, [](double i) { return 1.7e15 + std::fmod(i, 3) - 1; });
  const Differentiated model(grouped_model("target += -square(w[i] - (1.7e15 + a));"), data);
  CHECK(model.value_at(Position(20)).value == -2.0 * rows_to_merge / 3);
}

TEST_CASE("merged rows reject what each row would, and data that is not finite is not merged") {
  constexpr double endless = std::numeric_limits<double>::infinity();
  reference::DataValues data = grouped_data();
  const std::string source = grouped_model("w[i] ~ normal(u[g[i]] + a * z[i], s);");
  Position position(20);
  position[16] = endless;
  const Outcome outcome = Differentiated(source, data).value_at(position);
  CHECK(outcome.status == Status::Rejected);
  CHECK(outcome.message == Differentiated(source, data, false).value_at(position).message);

  data["w"].reals[700] = endless;
  const Differentiated model(grouped_model("target += -square(w[i] - a);"), data);
  CHECK(model->sums().at(0).merged_rows == 0);
  CHECK(model.value_at(Position(20)).value == -endless);
}

}  // namespace
}  // namespace dampc::testing
