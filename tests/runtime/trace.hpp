#pragma once

#include <string>
#include <vector>

#include "dampc/runtime.hpp"

namespace dampc::test {

/// Everything about a run that must repeat.
struct Trace {
  std::vector<std::vector<double>> numbers;
  std::string text;
  bool operator==(const Trace&) const = default;
};

/// `seen_result`, if it is given, gets the result of a run that ends without an error.
Trace trace(const Model& model, const Options& options, Hooks hooks = {}, Result* seen_result = nullptr);

}  // namespace dampc::test
