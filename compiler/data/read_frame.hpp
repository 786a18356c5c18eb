// Reads variables from a frame in memory, by the rules for the columns of a CSV.
#pragma once

#include <string>
#include <vector>

#include "dampc/data.hpp"
#include "dampc/frame.hpp"
#include "data/csv_variable.hpp"

namespace dampc {

/// Returns the layout under which `resolve_columns` finds these names.
CsvLayout frame_layout(std::vector<std::string> names, std::size_t rows);

/// Does for a frame what `read_csv` does for a file.
std::vector<Given> read_frame(const Frame& frame, const std::vector<ColumnRequest>& requests,
                              bool drops_missing, DataReport& report);

}  // namespace dampc
