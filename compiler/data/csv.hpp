#pragma once

#include <vector>

#include "dampc/data.hpp"
#include "data/csv_variable.hpp"
#include "data/input.hpp"

namespace dampc {

/// Reads the table once, and gives a value for each request. With `drops_missing`, a row that lacks a cell
/// for any of them is left out of all. Adds warnings and dropped rows to the report. Throws Error.
std::vector<Given> read_csv(Input& input, const CsvLayout& layout, const std::vector<ColumnRequest>& requests,
                            bool drops_missing, DataReport& report);

}  // namespace dampc
