// What the command's runs are made from, so that a resumed one can be held to the same.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "dampc/record.hpp"
#include "load_model.hpp"

namespace dampc::command {

/// The paths of the `--data` and `--init` files.
std::vector<std::string> input_paths(const Arguments& arguments);

/// Reads those that are pipes into memory, so that they can be both hashed and parsed. They keep their names,
/// but for a named pipe, whose argument is changed.
class SpooledPipes {
 public:
  explicit SpooledPipes(Arguments& arguments);
  SpooledPipes(const SpooledPipes&) = delete;
  SpooledPipes& operator=(const SpooledPipes&) = delete;
  /// Frees the memory.
  ~SpooledPipes();

 private:
  void spool(std::string& argument, const std::string& path);

  std::vector<int> descriptors_;
};

/// `earlier` is null for a new run. These throw Error if a file cannot be read.
std::vector<Ingredient> ingredients_of(const Arguments& arguments, const ParsedModel& model,
                                       const RunOrigin* earlier);
RunOrigin origin_of(const Arguments& arguments, const ParsedModel& model, const std::filesystem::path& folder,
                    const RunOrigin* earlier);

/// Where the command's relative paths lead to the run's files: where it was started, or the same place as
/// seen from the run's folder, if the two were moved together.
std::filesystem::path working_directory(const RunOrigin& origin, const std::filesystem::path& folder);

/// Throws Error if the command read a pipe, which is not there to be read again.
void verify_no_pipes(const RunOrigin& origin);

}  // namespace dampc::command
