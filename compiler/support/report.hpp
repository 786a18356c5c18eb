#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "dampc/model.hpp"

namespace dampc {

/// The data variable that a reported number was read from.
struct Provenance {
  std::string name;
  std::vector<std::int64_t> dims;
  bool column_major = true;
};

/// Who makes a rejection.
enum class Rejecter : std::uint8_t {
  /// A check of a domain or a constraint.
  Check,
  /// A `reject` that the user wrote.
  User,
  /// A routine of the library that has not converged.
  Solver,
};

/// The wording of one `print`, `reject` or check in generated code.
struct Report {
  /// Ok for text that is only printed.
  Status status = Status::Ok;
  Rejecter rejecter = Rejecter::Check;
  int line = 0;
  /// The source position that a failure's message begins with, and the source line that an error shows.
  std::string prefix;
  std::string excerpt;
  /// The numbers go between these, so there is one more of them than of `is_int`.
  std::vector<std::string> texts;
  std::vector<bool> is_int;
  /// If it has a name, one more number follows the others: an offset into that variable.
  Provenance provenance;
};

/// Appends the report's text. Each of `numbers` holds the bits of an int or of a real.
void format_report(const Report& report, const std::int64_t* numbers, std::string& out);

}  // namespace dampc
