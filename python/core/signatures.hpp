// The shapes in which a Python solver gets its arguments.
#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "dampc/foreign.hpp"

namespace dampc::python {

/// Collects the places where a model calls its `extern` functions. Any thread may use it.
class Signatures {
 public:
  void add(const std::string& function, const ForeignSignature& signature);

  /// Returns the shapes of a call with so many inputs, with every size known. It throws Error unless the
  /// number settles them.
  ForeignSignature resolve(const std::string& function, std::size_t inputs) const;

 private:
  mutable std::mutex mutex_;
  std::map<std::string, std::vector<ForeignSignature>> known_;
};

}  // namespace dampc::python
