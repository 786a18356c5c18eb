#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>

#include "evaluator/reference/table.hpp"
#include "jit/compiled.hpp"

namespace dampc::testing {
namespace {

using reference::TableRow;

/// Enough for whole SIMD vectors and a remainder.
constexpr std::int64_t row_count = 1003;

/// Whether the row is one call on scalars, whose last argument is real.
bool is_scalar_call(const TableRow& row) {
  return row.expression.ends_with(fmt::format("p[{}])", row.reals.size())) && row.dims.empty() &&
         row.expression.find_first_of("'{") == std::string::npos &&
         row.expression.find("([") == std::string::npos &&
         row.expression.find('(') == row.expression.rfind('(') && !row.expression.starts_with('(');
}

/// A sum of the row's expression. Its first `varying` reals are multiplied by data, which is 1 in each row,
/// and the others are the same for all rows.
std::string sum_source(const TableRow& row, std::size_t varying) {
  std::string expression = row.expression;
  for (std::size_t k = 1; k <= varying; ++k)
    expression.insert(expression.find(fmt::format("p[{}]", k)), "one[i] * ");
  return fmt::format(
      "data {{ int n; vector[n] one; }}\nparameters {{ vector[{}] p; }}\nlikelihood {{ for (i in 1:n) target "
      "+= {}; }}",
      row.reals.size(), expression);
}

reference::Likelihood likelihood_of(const std::string& source, const reference::DataValues& data) {
  try {
    return [compiled = Compiled(source, data, true)](const reference::PointValues& point) {
      return compiled.at(point).factors.at("likelihood");
    };
  } catch (const Refusal& refusal) {
    return
        [stop = reference::Result{.status = Status::Failed, .message = refusal.what(), .is_refusal = true}](
            const auto&) { return stop; };
  }
}

void check_sums(const std::function<std::size_t(const TableRow&)>& varying) {
  const reference::DataValues data = {{"n", {.is_int = true, .ints = {row_count}}},
                                      {"one", {.dims = {row_count}, .reals = std::vector(row_count, 1.0)}}};
  std::string source;
  reference::Likelihood likelihood;
  for (const TableRow& row : reference::read_tables()) {
    if (!is_scalar_call(row) || varying(row) == 0) continue;
    if (source != sum_source(row, varying(row))) {
      source = sum_source(row, varying(row));
      likelihood = likelihood_of(source, data);
    }
    const reference::Result result = likelihood({{"p", row.reals}});
    INFO(row.text, ", but each row gives ", fmt::format("{} {}", result.value / row_count, result.message));
    CHECK(reference::has_status(result, row.status));
    // A running product is rounded to 16 digits, however close to 1 its factors are.
    if (row.status == Status::Ok)
      CHECK(reference::is_close(result.value, row.values[0] * row_count, 1e-14 * row_count));
  }
}

TEST_CASE("the tables hold in compiled code") {
  const auto engine = [](const std::string& source) { return likelihood_of(source, {}); };
  CHECK(reference::find_mismatches(reference::read_tables(), engine) == "");
}

TEST_CASE("the tables hold in long sums where every real varies by row") {
  check_sums([](const TableRow& row) { return row.reals.size(); });
}

TEST_CASE("the tables hold in long sums where only the first real varies by row") {
  check_sums([](const TableRow& row) -> std::size_t { return row.reals.size() > 1 ? 1 : 0; });
}

}  // namespace
}  // namespace dampc::testing
