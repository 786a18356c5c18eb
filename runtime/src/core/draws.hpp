// The columns of a draw, and the rows in which draws are logged.
#pragma once

#include "dampc/sample.hpp"

namespace dampc::sampler {

/// A row holds the log density, the acceptance, twice the tree depth plus 1 for a divergence, the values of
/// the variables, and last the kernel's statistics.
struct RowLayout {
  static constexpr std::size_t lead = 3;
  std::size_t columns = 0;
  std::size_t statistics = 0;

  std::size_t width() const { return lead + columns + statistics; }
};

/// Returns the layout of the rows of warm-up, whose statistics are those of `Result::warmup`.
RowLayout warmup_layout(const ModelInfo& info);

/// Appends a row to `draws`, with the values in the `held` columns, or with all if that is empty.
void keep_row(std::span<const double> row, RowLayout layout, std::span<const std::size_t> held,
              KeptDraws& draws);

/// Drops the draws outside this range.
void keep_range(KeptDraws& draws, std::size_t first, std::size_t end);

/// Returns the number of values in a draw.
std::size_t column_count(const std::vector<Variable>& variables);

/// Returns a column's name as the model spells it, such as "M[1,2]".
std::string column_name(const std::vector<Variable>& variables, std::size_t column);

/// Returns the columns of the parameters and of the first `max_values` of each other variable, or none if
/// that is all of them.
std::vector<std::size_t> held_columns(const ModelInfo& info, std::size_t max_values);

}  // namespace dampc::sampler
