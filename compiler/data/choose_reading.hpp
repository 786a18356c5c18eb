// Tables that can be read in more than one way.
#pragma once

#include <vector>

#include "dampc/data.hpp"
#include "data/csv_layout.hpp"
#include "data/given.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// The value that a table gives if it is read in one way.
struct Reading {
  Given given;
  /// The warnings and dropped rows that go with the reading.
  DataReport report;
  CsvLayout layout;
};

/// A variable of the `data` block.
struct Candidate {
  const ast::Declaration* declaration = nullptr;
  /// The variable's value, if a source gives it beyond doubt.
  const Array* value = nullptr;
  std::vector<Reading> readings;
};

/// Leaves each variable that has readings with the reading that has its declared shape, given the sizes that
/// other variables state or show. Throws an Error that names the readings if that does not decide.
void choose_readings(std::vector<Candidate>& variables, bool accepts_guesses);

}  // namespace dampc
