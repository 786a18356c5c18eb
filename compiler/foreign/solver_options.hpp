#pragma once

#include <map>
#include <string>
#include <vector>

namespace dampc::foreign {

/// `--link`, `--exec`, `--timeout` and `--on-crash`.
struct SolverOptions {
  std::vector<std::string> libraries;
  std::map<std::string, std::string> commands;
  std::map<std::string, double> timeouts;
  bool rejects_crashes = false;
};

}  // namespace dampc::foreign
