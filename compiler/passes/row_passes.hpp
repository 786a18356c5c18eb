// The passes that turn a model's sums over observations into kernels.
#pragma once

#include <cstdint>
#include <vector>

#include "ir/model.hpp"
#include "ir/row_sum.hpp"

namespace dampc::passes {

/// Takes the loops over observations out of the model's body, which then leaves what they need in the point.
/// Throws Error if a factor is to be divided and is not such a sum.
std::vector<ir::RowSum> outline_rows(ir::Module& module, ir::Model& model);

/// The rows of each of the factor's parts, in rising order. A part may have none.
std::vector<std::vector<std::int64_t>> deal_rows(const ir::Factor& factor, std::int64_t rows);

/// The code that fills a table and does the checks on data, a slice of the rows at a time. The slice's number
/// is the int at the start of the exchange array. Slices can be filled at once.
struct Packer {
  ir::Block code;
  std::int64_t slices = 0;
};

/// Chooses the sum's lanes, and replaces each value in it that depends only on the row's data by a column of
/// a table. Without `optimise`, the loop keeps one lane and all its work.
Packer pack_rows(ir::Module& module, ir::RowSum& sum, const std::vector<std::vector<std::int64_t>>& parts,
                 bool optimise);

/// The lanes for a part of this many rows, if nothing keeps it from having any.
int lanes_for_rows(std::int64_t rows);

/// Replaces the rows that are alike by fewer, weighted ones with the same sum, if that at least halves them.
/// The sum must be packed, as one part. It calls `fill_table` before it reads the table, and makes a new one.
void merge_rows(ir::Module& module, ir::RowSum& sum, const std::function<void()>& fill_table);

/// Makes a sum with one lane, whose table has been filled, read its columns by plain loads, so that inner
/// loops can have lanes of their own.
void load_columns(ir::Module& module, ir::RowSum& sum);

/// Turns summands of the form c * log(x) and c * log1p(x), with c the same in every row, into running
/// products.
void multiply_logs(ir::Module& module, ir::RowSum& sum);

}  // namespace dampc::passes
