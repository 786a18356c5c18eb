// What the readers are asked for, and what they hand back.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "dampc/array.hpp"
#include "syntax/ast.hpp"

namespace dampc {

using Dims = std::vector<std::int64_t>;

/// A variable whose value is to be read.
struct Wanted {
  std::string name;
  bool is_int = false;
  int rank = 0;
  /// Only JSON holds tuples and complex numbers. `name` is then the whole's, and this leads to the wanted
  /// leaf.
  std::vector<ast::PartStep> path;
};

/// The texts behind the codes 1, 2, ... of one column.
struct Levels {
  /// The name that the report gives these levels.
  std::string key;
  std::string column;
  std::vector<std::string> texts;
  /// This is false if the column became levels only because it holds text.
  bool is_requested = false;
  /// Whether the codes were then spread over columns of 0 and 1.
  bool is_dummies = false;
  /// The user gave the order of the levels.
  bool is_stated = false;
  /// The column of the variable that holds the codes, from 0.
  std::int64_t position = 0;
};

/// A value of the wanted scalar type, whose shape is still as its source wrote it.
struct Given {
  Array value;
  /// A file's name, or an option.
  std::string origin;
  /// For a table, this gives the file, line and column of the value at an offset.
  std::function<std::string(std::size_t)> locate;
  std::vector<Levels> levels;
  /// The name of the CSV file, if the value is from one, and the rows that the file lost.
  std::string table;
  std::int64_t dropped_rows = 0;
  /// The value is the whole of that file, by `--data NAME=FILE`.
  bool is_whole_file = false;

  std::string place_of(std::size_t offset) const { return locate ? locate(offset) : origin; }
};

inline std::size_t element_count(const Array& array) {
  return array.is_int ? array.ints.size() : array.reals.size();
}

/// Returns any int or real, and does so exactly where long double is wider than double.
inline long double element(const Array& array, std::size_t offset) {
  return array.is_int ? static_cast<long double>(array.ints[offset]) : array.reals[offset];
}

std::string element_text(const Array& array, std::size_t offset);

/// Makes room for `count` values of the array's type, or throws an Error that names the variable.
void reserve_elements(Array& array, std::size_t count, const std::string& name);

/// Returns the product of the sizes, or nothing if one is negative or no memory could hold that many.
std::optional<std::size_t> count_of(const Dims& dims);

/// Returns the indices, from 0, of the value at an offset.
Dims indices_at(const Array& array, std::size_t offset);

/// Returns where the value at `offset` of `from` lies in an array of the same dims with this order.
std::size_t matching_offset(const Array& from, std::size_t offset, bool column_major);

/// Returns "`x[2, 3]`" for the indices {1, 2}, and "`x`" for none.
std::string element_name(const std::string& name, const Dims& indices);

/// Returns a phrase such as "is a single number", "has 3 elements" or "has sizes [2, 3]".
std::string shape_phrase(const Dims& dims);

/// Gives `array` the declared dims if they describe it: a single value fits any shape of one element, and
/// `[]` any empty shape.
bool fit_shape(Array& array, const Dims& declared);

}  // namespace dampc
