// Inputs that are pipes, and so can be read only once.
#pragma once

#include <string>
#include <vector>

#include "dampc/job.hpp"

namespace dampc {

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

/// Throws Error if the run read a pipe, which is not there to be read again.
void verify_no_pipes(const Job& job, const RunOrigin& origin);

}  // namespace dampc
