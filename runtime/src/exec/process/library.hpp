// Shared libraries of foreign functions.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>

namespace dampc::process {

using Symbol = int (*)(const double* in, std::int64_t n_in, double* out, std::int64_t n_out);
using AdjointSymbol = int (*)(const double* in, std::int64_t n_in, const double* weights, std::int64_t n_out,
                              double* gradient);

/// A library stays loaded until the process ends, since its threads and exit handlers may need it.
class Library {
 public:
  /// A relative name is sought in `directory`, and one with no slash then where the system keeps libraries.
  /// It throws Error.
  explicit Library(const std::string& name, const std::filesystem::path& directory = {});

  /// Returns the absolute path of the file that was loaded.
  const std::string& path() const { return path_; }

  /// Returns null unless the library itself defines such a function. Those that it depends on do not count,
  /// or else a misspelt name might find something in the C library.
  Symbol find(const std::string& name) const { return reinterpret_cast<Symbol>(address_of(name)); }
  AdjointSymbol find_adjoint(const std::string& name) const {
    return reinterpret_cast<AdjointSymbol>(address_of(name));
  }

 private:
  void* address_of(const std::string& name) const;

  void* handle_;
  std::string path_;
};

struct Answer {
  int status = 0;
  /// This many values of `out` were written.
  std::size_t count = 0;
};

Answer call(Symbol symbol, std::span<const double> in, std::span<double> out);
/// `in` has the function's inputs and then the weights. The gradient arrives as zeros, so an adjoint may add
/// to it, and leave alone the places of data.
Answer call(AdjointSymbol symbol, std::span<const double> in, std::span<double> gradient);

}  // namespace dampc::process
