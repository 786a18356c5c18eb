// Binds data to the declarations of a `data` block, with no compiler behind it. The fuzzers use it too.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "dampc/data.hpp"
#include "temporary_folder.hpp"

namespace dampc::testing {

using Numbers = std::vector<double>;
using Sizes = std::vector<std::int64_t>;
using Texts = std::vector<std::string>;

struct Bound {
  std::map<std::string, Array> arrays;
  DataReport report;
  /// Empty if the data was accepted.
  std::string error;

  /// Last index fastest. Throws the error, if there was one.
  Numbers operator[](const std::string& name) const;
};

/// Throws std::logic_error if an array that was accepted does not fit its type or its own dims.
Bound bind_model(const std::string& model, Data data);
Bound bind_to(const std::string& declarations, Data data);
Bound bind_json(const std::string& declarations, const std::string& json);

/// Reads the file t.csv, with `bindings` as NAME=COLUMNS.
Bound bind_csv(const std::string& declarations, const std::string& csv, const Texts& bindings = {},
               bool drops_missing = false);

/// Reads a whole file as the variable `x`.
Bound bind_whole(const std::string& declarations, const std::string& bytes,
                 const std::string& file = "t.csv");

/// A version 1 .npy file.
std::string npy_file(const std::string& type, const std::string& shape, const std::string& payload,
                     bool column_major = false);

}  // namespace dampc::testing
