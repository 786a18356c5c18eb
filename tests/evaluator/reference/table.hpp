// Tables of expressions with known values, and the check of an engine against them. The format is described
// in tables/refresh.R.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "evaluator/reference/evaluator.hpp"

namespace dampc::reference {

struct TableRow {
  /// As written, for messages.
  std::string text;
  /// The expression with `p[1]`, `p[2]`, ... in place of its real literals, which are `reals`.
  std::string expression;
  std::vector<double> reals;
  Status status = Status::Ok;
  /// The expected result. A matrix is listed by column.
  Dims dims;
  std::vector<double> values;
};

/// The rows of all the tables. Tests run in their own folder, which this assumes.
std::vector<TableRow> read_tables();

/// Whether `actual` is `expected` to 12 digits, or within `slack`. Non-finite values must match exactly.
bool is_close(double actual, double expected, double slack);

/// A refusal counts as either kind of stop.
inline bool has_status(const Result& result, Status status) {
  return result.is_refusal ? status != Status::Ok : result.status == status;
}

/// The value of a model's only factor at a point.
using Likelihood = std::function<Result(const PointValues&)>;
using Engine = std::function<Likelihood(const std::string& source)>;

/// Evaluates each row with its reals as parameters, so that nothing is folded, and describes those that come
/// out wrong, a line each.
std::string find_mismatches(const std::vector<TableRow>& rows, const Engine& engine);

std::string read_file(const std::string& path);

}  // namespace dampc::reference
