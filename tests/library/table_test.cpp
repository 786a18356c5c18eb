// The library's values and slopes against table.txt, whose format refresh.py describes.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>

#include "check/library.hpp"
#include "dampc/compiler.hpp"
#include "dampc/gradient.hpp"
#include "evaluator/reference/table.hpp"

namespace dampc::testing {
namespace {

struct Row {
  std::string text;
  std::vector<double> point;
  Status status = Status::Ok;
  /// The value, and then the slopes, which are NaN where they are not known.
  std::vector<double> results;
};

struct Call {
  std::string expression;
  /// The definition of a function that the expression calls, or nothing.
  std::string function;
  std::vector<Row> rows;
};

Row parse_row(const std::string& line) {
  Row row{.text = line};
  std::vector<double>* numbers = &row.point;
  std::istringstream words(line);
  for (std::string word; words >> word;) {
    if (word == "=>") {
      numbers = &row.results;
    } else if (word == "reject" || word == "error") {
      row.status = word == "reject" ? Status::Rejected : Status::Failed;
    } else {
      numbers->push_back(std::strtod(word == "?" ? "nan" : word.c_str(), nullptr));
    }
  }
  row.results.resize(row.point.size() + 1, std::numeric_limits<double>::quiet_NaN());
  return row;
}

Call parse_call(const std::string& text) {
  constexpr std::string_view where = " where a = ";
  const std::size_t at = text.find(where);
  if (at == std::string::npos) return {.expression = text};
  return {
      .expression = fmt::format("given({})", text.substr(at + where.size())),
      .function = fmt::format("real given(complex_matrix a) {{ return weigh({}); }}", text.substr(0, at))};
}

std::vector<Call> read_calls() {
  std::vector<Call> calls;
  std::istringstream lines(reference::read_file("table.txt"));
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with('@')) {
      calls.push_back(parse_call(line.substr(2)));
    } else {
      calls.back().rows.push_back(parse_row(line));
    }
  }
  return calls;
}

/// A value has 12 digits, apart from what rounding the arguments by a few units would do. A log density may
/// instead have 12 decimals, since it is a sum of terms of both signs. A slope has 8 digits, unless its
/// effect is lost in rounding too.
void check_row(const Row& row, double value, const std::vector<double>& slopes, double least) {
  const double expected = row.results[0];
  if (!std::isfinite(expected)) {
    CHECK(value == expected);
    return;
  }
  double leverage = 0;
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    if (const double effect = std::abs(row.point[k] * row.results[k + 1]); !std::isnan(effect))
      leverage += effect;
  }
  const double slack = 1e-12 * std::max(std::abs(expected), least) + 1e-15 * leverage;
  CHECK_MESSAGE(std::abs(value - expected) <= slack, fmt::format("the value is {}", value));
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    const double slope = row.results[k + 1];
    if (std::isnan(slope)) continue;
    const double unit = row.point[k] == 0 ? 1 : std::abs(row.point[k]);
    CHECK_MESSAGE(std::abs(slopes[k] - slope) <= 1e-8 * std::abs(slope) + slack / unit,
                  fmt::format("slope {} is {}", k + 1, slopes[k]));
  }
}

bool adds_to_jacobian(const Call& call) { return call.expression.find("_jacobian(") != std::string::npos; }

/// `blocks` add the call's value `copies` times.
void check_call(const Call& call, const std::string& blocks, int copies) {
  const std::string source = fmt::format(R"(
    functions {{
      real weigh(real x) {{ return x; }}
      real weigh(array[] real x) {{ return dot_product(x, sin(cumulative_sum(ones_array(size(x))))); }}
      real weigh(vector x) {{ return weigh(to_array_1d(x)); }}
      real weigh(row_vector x) {{ return weigh(to_array_1d(x)); }}
      real weigh(matrix x) {{ return weigh(to_array_1d(x)); }}
      real weigh(complex z) {{ return get_real(z) + 0.75 * get_imag(z); }}
      real weigh(complex_vector z) {{ return weigh(get_real(z) + 0.75 * get_imag(z)); }}
      real weigh(complex_row_vector z) {{ return weigh(z'); }}
      real weigh(complex_matrix z) {{ return weigh(get_real(z) + 0.75 * get_imag(z)); }}
      real weigh(tuple(complex_matrix, complex_vector) t) {{ return weigh(t.1) + 2 * weigh(t.2); }}
      real weigh(tuple(complex_matrix, complex_matrix) t) {{ return weigh(t.1) + 2 * weigh(t.2); }}
      real weigh(tuple(complex_matrix, vector, complex_matrix) t) {{ return weigh((t.1, t.2)) + 3 * weigh(t.3); }}
      real weigh(tuple(vector, array[] int, array[] int) t) {{ return weigh(t.1) + 2 * weigh(t.2) + 3 * weigh(t.3); }}
      {3}
    }}
    transformed data {{ vector[{0}] ones = rep_vector(1, {0}); }}
    parameters {{ vector[{1}] p; }}
    {2})",
                                         copies, call.rows[0].point.size(), blocks, call.function);
  INFO(call.expression, call.function);
  std::shared_ptr<const CompiledDensity> density;
  try {
    density = Program::parse(source, "model.dam").bind({});
  } catch (const Error& error) {
    // The compiler refuses a model that is sure to stop, but the library's own source must be sound.
    const std::string message = error.what();
    CHECK_MESSAGE((call.rows.size() == 1 && call.rows[0].status != Status::Ok), message);
    CHECK_MESSAGE(message.find("signature") == std::string::npos, message);
    return;
  }
  const auto workspace = density->make_workspace();
  const std::string name = call.expression.substr(0, call.expression.find('('));
  const bool is_sum =
      name.ends_with("_lpdf") || name.ends_with("_lpmf") || name.ends_with("_unnorm") || name == "crossprod";
  const Gradient& gradient = adds_to_jacobian(call) ? *density->gradient() : density->constrained_gradient();
  for (const Row& row : call.rows) {
    INFO(row.text);
    std::vector<double> slopes(row.point.size());
    const Outcome outcome = differentiate(gradient, row.point, slopes, *workspace);
    CHECK_MESSAGE(outcome.status == row.status, outcome.message);
    if (outcome.status != Status::Ok || row.status != Status::Ok) continue;
    for (double& slope : slopes) slope /= copies;
    // A long sum of logs is the log of a product, which has 16 decimals however close to 1 it is.
    check_row(row, outcome.value / copies, slopes, is_sum ? 1 : copies > 1 ? 1e-3 : 0);
  }
}

TEST_CASE("the library has the values and slopes of the table") {
  for (const Call& call : read_calls()) {
    check_call(
        call,
        adds_to_jacobian(call)
            ? fmt::format("transformed parameters {{ real x = weigh({}); }} likelihood {{ target += x; }}",
                          call.expression)
            : fmt::format("likelihood {{ target += weigh({}); }}", call.expression),
        1);
  }
}

TEST_CASE("the distributions of one number have them in long sums too") {
  int count = 0;
  for (const Call& call : read_calls()) {
    const bool is_univariate = call.expression.find_first_of("'{") == std::string::npos &&
                               call.expression.find("[p") == std::string::npos;
    const std::size_t bar = call.expression.find('|');
    if (!is_univariate || bar == std::string::npos || call.expression.find("_lcdf") < bar) continue;
    // The forms of `wiener` that integrate take one row at a time, however long the sum.
    if (call.expression.starts_with("wiener") && call.rows[0].point.size() > 7) continue;
    std::string varied = call.expression;
    varied.insert(varied.find("p[", bar), "one * ");
    check_call(call, fmt::format("likelihood {{ for (one in ones) target += {}; }}", varied), 67);
    ++count;
  }
  CHECK(count > 60);
}

TEST_CASE("every distribution has rows with slopes, and that of one number has tails") {
  std::vector<std::string> names;
  for (const Call& call : read_calls()) {
    const auto has_slopes = [](const Row& row) { return std::isfinite(row.results[1]); };
    if (std::ranges::any_of(call.rows, has_slopes))
      names.push_back(call.expression.substr(0, call.expression.find('(')));
  }
  for (const LibraryEntry& entry : library().entries) {
    if (entry.is_internal || !(entry.name.ends_with("_lpdf") || entry.name.ends_with("_lpmf"))) continue;
    const std::string text = text_of(entry.written);
    const std::string head = text.substr(0, text.find(')'));
    const std::string stem(entry.name.substr(0, entry.name.rfind('_')));
    std::vector<std::string> wanted = {std::string(entry.name)};
    // The mass of one response of a diffusion is below 1.
    const char* ending = stem == "wiener" ? "_unnorm" : "";
    if (head.find("vector") == std::string::npos && head.find("matrix") == std::string::npos)
      wanted.insert(wanted.end(), {stem + "_lcdf" + ending, stem + "_lccdf" + ending});
    for (const std::string& name : wanted) CHECK_MESSAGE(std::ranges::count(names, name) > 0, name);
  }
}

}  // namespace
}  // namespace dampc::testing
