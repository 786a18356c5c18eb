// Shared libraries of foreign functions.
#pragma once

#include <cstdint>
#include <span>
#include <string>

namespace dampc::foreign {

using Symbol = int (*)(const double* in, std::int64_t n_in, double* out, std::int64_t n_out);

/// It stays loaded until the process ends, since its threads and exit handlers may need it.
class Library {
 public:
  /// A name with no slash is sought in the current folder, and then where the system keeps libraries. Throws
  /// Error.
  explicit Library(const std::string& name);

  /// The file that was loaded, as an absolute path.
  const std::string& path() const { return path_; }

  /// Null unless the library itself defines such a function. Those that it depends on do not count, or else a
  /// misspelt name might find something in the C library.
  Symbol find(const std::string& name) const;

 private:
  void* handle_;
  std::string path_;
};

struct Answer {
  int status = 0;
  /// How many values of `out` were written.
  std::size_t count = 0;
};

Answer call(Symbol symbol, std::span<const double> in, std::span<double> out);

}  // namespace dampc::foreign
