#pragma once

#include <map>
#include <string>
#include <vector>

#include "ir/ir.hpp"

namespace dampc::ir {

/// A factor's loop over observations, taken out of the model's body to become a kernel of its own.
///
/// Rows go through the kernel in blocks of `lanes`. A part's last block is filled up at its front with rows
/// that the part has already had, and those lanes are left out of the sum. So there is no code for
/// remainders.
struct RowSum {
  /// The rows that one tier or split has.
  struct Part {
    std::int64_t first_block = 0;
    std::int64_t rows = 0;
  };

  std::size_t factor = 0;
  /// It uses no value from outside but constants, and writes nothing outside but the factor's target.
  /// Its derivative also adds to partial derivatives, which are in the exchange array.
  const Op* loop = nullptr;
  std::int64_t rows = 0;
  /// The rows that it had before those that are alike were merged, or 0 if none were.
  std::int64_t unmerged_rows = 0;

  int lanes = 1;
  /// Why there is only one lane. A derivative keeps the lanes of the table, and if it has an obstacle it
  /// takes their rows one at a time.
  std::string obstacle;
  std::vector<Part> parts;
  std::int64_t columns = 0;
  /// These are one table, laid out by block, column and lane, and seen as each type. It is empty if there
  /// are no columns.
  std::map<Type, Buffer*> tables;
};

}  // namespace dampc::ir
