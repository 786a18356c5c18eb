// What a run is made from, so that a resumed run can be held to the same.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "job/load.hpp"

namespace dampc {

/// These turn a job into bytes and back. Of its options they keep only what a record does not.
std::string save_job(Job job);
Job restore_job(std::string_view bytes);

/// Returns the paths of the data and of the starting values, as this process must spell them.
std::vector<std::string> input_paths(const Job& job);

/// Reads the inputs that are pipes into memory, so that they can be both hashed and parsed. They keep their
/// names, but for a named pipe, whose path in the job is changed.
class SpooledPipes {
 public:
  explicit SpooledPipes(Job& job);
  SpooledPipes(const SpooledPipes&) = delete;
  SpooledPipes& operator=(const SpooledPipes&) = delete;
  ~SpooledPipes();

 private:
  void spool(std::string& input, const std::string& path);

  std::vector<int> descriptors_;
};

/// `earlier` is null for a new run. It throws Error if a file cannot be read.
std::vector<Ingredient> ingredients_of(const Job& job, const ParsedModel& model, const RunOrigin* earlier);

/// Throws Error if the run read a pipe, which is not there to be read again.
void verify_no_pipes(const Job& job, const RunOrigin& origin);

}  // namespace dampc
