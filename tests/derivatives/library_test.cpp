// The derivatives of the primitives and of the library.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>

#include "check/library.hpp"
#include "derivatives/differences.hpp"
#include "evaluator/reference/table.hpp"

namespace dampc::testing {
namespace {

using reference::TableRow;

/// Each element of the result has another weight.
std::string source_of(const TableRow& row) {
  const std::string head = fmt::format("parameters {{ vector[{}] p; }}\nlikelihood ", row.reals.size());
  if (row.dims.empty()) return head + fmt::format("{{ target += {}; }}", row.expression);
  return head +
         fmt::format(
             "{{ real weight = 1; for (r in to_array_1d({})) {{ target += weight * r; weight += 0.37; }} }}",
             row.expression);
}

bool calls(const std::string& expression, std::string_view name) {
  const std::string text = " " + expression;
  return std::ranges::any_of(std::string_view(" (["), [&](char before) {
    return text.find(fmt::format("{}{}(", before, name)) != std::string::npos;
  });
}

/// Whether a definition takes a real and gives one.
bool maps_reals(const LibraryEntry& entry) {
  const auto has_real = [](std::string_view part) {
    return part.find("real") != part.npos || part.find("vector") != part.npos ||
           part.find("matrix") != part.npos;
  };
  const std::string text = text_of(entry.written);
  const std::size_t open = find_parameters(text);
  return has_real(text.substr(0, open - entry.name.size())) &&
         has_real(text.substr(open, text.find(')', open) - open));
}

TEST_CASE("every function has the slopes of its values, at each row of the tables") {
  std::vector<std::string> confirmed;
  std::string source;
  std::optional<Differentiated> model;
  const auto is_finite = [](double x) { return std::isfinite(x); };
  for (const TableRow& row : reference::read_tables()) {
    if (row.status != Status::Ok || row.reals.empty() || !std::ranges::all_of(row.values, is_finite))
      continue;
    // Differences step over the stairs of a large int. The other is a limit that the manual states.
    if (calls(row.expression, "to_int") || (calls(row.expression, "determinant") && row.values[0] == 0))
      continue;
    if (source != source_of(row)) model.emplace(source = source_of(row));
    const Comparison comparison = model->compare_constrained(row.reals);
    CHECK_MESSAGE(comparison.mismatches == "", row.text);
    if (comparison.confirmed > 0) confirmed.push_back(row.expression);
  }

  // The other table has exact slopes, which its own suite checks.
  confirmed.push_back(reference::read_file("../library/table.txt"));
  const std::set<std::string_view> flat = {"floor", "ceil", "round", "trunc", "step"};
  REQUIRE(std::ranges::count_if(library().entries, maps_reals) > 150);
  for (const LibraryEntry& entry : library().entries) {
    if (entry.is_internal || !maps_reals(entry) || flat.contains(entry.name) || entry.name.ends_with("_rng"))
      continue;
    CHECK_MESSAGE(
        std::ranges::any_of(confirmed, [&](const std::string& text) { return calls(text, entry.name); }),
        entry.name);
  }
}

TEST_CASE("functions of constrained arguments") {
  check_smooth(
      "parameters { simplex[4] p; vector<lower=0>[4] a; } prior { p ~ dirichlet(a); {1, 3} ~ categorical(p); "
      "}");
  check_smooth(R"(parameters { matrix[4, 4] m; }
                  prior { target += sin(cholesky_decompose(add_diag(tcrossprod(m + 0.3), 1))); })");
}

TEST_CASE("smooth functions have their slopes where their definitions change branch") {
  const std::map<std::string, std::vector<Position>> places = {
      {"log1p_exp(a) * b", {{0, 2}}},
      {"inv_logit(a) * b", {{0, 2}}},
      {"log_inv_logit(a) + 3 * log1m_inv_logit(b)", {{0, 0}}},
      {"Phi_approx(a) * b", {{0, 2}}},
      {"inv_Phi(a) * b", {{0.5, 2}, {0.25, 2}, {0.75, 2}}},
      {"log1m_exp(a) * b", {{-std::log(2.0), 2}}},
      {"log_sum_exp(a, 2 * b)", {{0, 0}, {3, 1.5}}},
      {"log_sum_exp({a, 2 * b, a})", {{0, 0}, {3, 1.5}}},
      {"log_mix(0.5, a, 2 * b)", {{0, 0}}},
      {"softmax([a, 2 * b, 0]')[1] + log_softmax([a, 2 * b, 0]')[2]", {{0, 0}}},
      {"lbeta(a, 2 * b)", {{1, 0.5}, {10, 5}, {12, 6}, {10, 1}}},
      {"lchoose(a, b)", {{4, 0}, {4, 4}, {0.5, 0}, {30, 0}, {30, 30}, {6, 3}, {20, 10}}},
      {"lmultiply(a, b)", {{0, 2}}},
      {"pow(a, 3) + pow(b, a + 1)", {{0, 2}}},
      {"bernoulli_logit_lpmf(1 | a) + bernoulli_logit_lpmf(0 | b)", {{0, 0}}},
      {"binomial_logit_lpmf(2 | 7, a) + binomial_logit_lpmf(0 | 7, b)", {{0, 0}}},
      {"categorical_logit_lpmf(2 | [a, b, 0]')", {{0, 0}}},
      {"neg_binomial_2_log_lpmf(3 | a, b)", {{0, 1}, {std::log(10.0), 10}}},
      {"neg_binomial_2_lpmf(0 | a, b)", {{2, 10}}},
      {"beta_lpdf(0.3 | a, b)", {{1, 1}, {1, 2}, {10, 10}}},
      {"dirichlet_lpdf([0.3, 0.7]' | [a, b]')", {{1, 1}}},
      {"student_t_lpdf(0.3 | a, b, 1)", {{1, 0}, {20, 0}}},
  };
  for (const auto& [expression, positions] : places) {
    // Once alone, and once in lanes.
    for (const char* count : {"1", "67"}) {
      const Differentiated model(fmt::format(R"(
        transformed data {{ vector[{0}] one = rep_vector(1, {0}); }}
        parameters {{ real p; real q; }}
        likelihood {{ for (w in one) {{ real a = w * p; real b = w * q; target += {1}; }} }})",
                                             count, expression));
      for (const Position& position : positions) {
        INFO(expression, " at ", position[0], ", ", position[1], " in ", std::string(count), " rows");
        const Comparison comparison = model.compare(position);
        CHECK(comparison.mismatches == "");
        CHECK(comparison.undecided == 0);
        CHECK(comparison.confirmed > 0);
      }
    }
  }
}

TEST_CASE("at a true kink, abs has the slope 0 and a choice has that of its branch") {
  const Differentiated model(
      "parameters { real a; real b; real c; } prior { target += abs(a) + (b > 0 ? 2 * b : 3 * b) + floor(c); "
      "}");
  CHECK(model.at(Position{0, 0, 0}).gradient == std::vector<double>{0, 3, 0});
}

}  // namespace
}  // namespace dampc::testing
