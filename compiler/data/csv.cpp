#include "data/csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "dampc/error.hpp"
#include "data/csv_rows.hpp"
#include "data/csv_summaries.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

std::vector<std::size_t> used_columns(const std::vector<ColumnRequest>& requests) {
  std::set<std::size_t> used;
  for (const ColumnRequest& request : requests) {
    for (const ColumnItem& item : request.items) {
      if (item.kind != ItemKind::One) used.insert(item.column);
    }
  }
  return {used.begin(), used.end()};
}

/// NumPy and MATLAB write NaN for a missing value, but it is also a real that a model may test for.
void warn_of_nan(const Given& given, const std::string& name, DataReport& report) {
  const std::vector<double>& reals = given.value.reals;
  const auto nan = std::ranges::find_if(reals, [](double value) { return std::isnan(value); });
  if (nan == reals.end()) return;
  report.warnings.push_back(
      fmt::format("{}: NaN is read into `{}` as a value; a missing cell is empty or `NA`",
                  given.place_of(nan - reals.begin()), name));
}

}  // namespace

std::vector<Given> read_csv(Input& input, const CsvLayout& layout, const std::vector<ColumnRequest>& requests,
                            bool drops_missing, DataReport& report) {
  report.warnings.insert(report.warnings.end(), layout.warnings.begin(), layout.warnings.end());
  const std::vector<std::size_t> used = used_columns(requests);
  // Each cell takes a byte at least, which bounds the rows of a file that is mostly empty lines.
  const std::size_t capacity =
      std::min(count_lines(input, layout.body),
               input.bytes().size() / std::max<std::size_t>(layout.value_columns.size(), 1) + 1);
  std::vector<CsvVariable> variables;
  variables.reserve(requests.size());
  for (const ColumnRequest& request : requests)
    variables.emplace_back(request, input.name(), layout, capacity);

  const auto lines = std::make_shared<RowLines>();
  std::int64_t dropped = 0;
  std::int64_t first_dropped_line = 0;
  RowReader reader(input, layout, layout.body);
  SummaryRows summaries(input, layout);
  for (Record row; reader.next(row);) {
    const bool is_suspect = summaries.note(row);
    if (std::ranges::any_of(used, [&](std::size_t column) { return row.cells[column].is_missing(); })) {
      if (!drops_missing) {
        // A total often lacks cells, and is then the better thing to complain of.
        for (Record later; is_suspect && reader.next(later);) summaries.note(later);
        if (is_suspect) summaries.refuse();
        for (const CsvVariable& variable : variables) variable.require_cells(row);
      }
      if (dropped++ == 0) first_dropped_line = row.start.line;
      continue;
    }
    for (CsvVariable& variable : variables) variable.add(row);
    lines->add(row.start.line);
  }
  summaries.refuse();
  reader.finish(report.warnings);

  if (lines->count() == 0 && dropped > 0) {
    throw Error(fmt::format("{}: every row has a missing cell in a column that is used", input.name()));
  }
  if (lines->count() == 0)
    report.warnings.push_back(fmt::format("{} has a header, but no rows", input.name()));
  if (dropped > 0) {
    report.dropped_rows[input.name()] = dropped;
    report.warnings.push_back(fmt::format("{}: dropped {} of {} for missing cells, the first on line {}",
                                          input.name(), counted(dropped, "row"), dropped + lines->count(),
                                          first_dropped_line));
  }
  std::vector<Given> values;
  for (std::size_t i = 0; i < variables.size(); ++i) {
    values.push_back(std::move(variables[i]).finish(lines, report.warnings));
    warn_of_nan(values.back(), requests[i].wanted.name, report);
    values.back().table = input.name();
    values.back().dropped_rows = dropped;
  }
  return values;
}

}  // namespace dampc
