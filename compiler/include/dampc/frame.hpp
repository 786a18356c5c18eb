// A table in memory, such as a data frame. `Data::add_frame` gives its columns to a model.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "dampc/array.hpp"

namespace dampc {

struct FrameColumn {
  enum class Kind : std::uint8_t {
    /// The column has no values that a model can read. It is an error only if it is used.
    Other,
    Numbers,
    /// It is read as text in a CSV is, but no text is missing and none is trimmed.
    Text,
    /// Each label is a level, whether or not it occurs, and they are numbered in their order.
    Categories,
  };

  std::string name;
  Kind kind = Kind::Other;
  /// There is a value for each row. For text and categories it is an int, which indexes `labels` from 0.
  Array values;
  /// They are distinct, and in UTF-8.
  std::vector<std::string> labels;
  /// The order of the categories was chosen, so a model may depend on it.
  bool is_ordered = false;
  /// The rows, from 0, whose values are missing.
  std::vector<std::size_t> missing;
  /// Messages call the type of an `Other` column this.
  std::string type;
};

struct Frame {
  /// Messages call the frame this. No other source of the data may have the same name.
  std::string name;
  std::size_t rows = 0;
  std::vector<FrameColumn> columns;
};

}  // namespace dampc
