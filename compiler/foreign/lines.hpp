// The lines of text that pass between a run and its workers.
#pragma once

#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace dampc::foreign {

/// An answer that breaks the protocol. `what()` goes on from "it": "gave 2 values, not 3".
class BadAnswer : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The shortest digits that read back exactly, with spaces between and a newline at the end.
std::string to_line(std::span<const double> numbers);

/// Writes that line to a new file without allocating, so a signal handler may call it. Returns whether it
/// could.
bool write_line(const char* path, std::span<const double> numbers);

/// Throws BadAnswer at a word that is no number.
std::vector<double> from_line(std::string_view line);

/// Returns the status, and fills `out` if that is 0. Throws BadAnswer.
int read_answer(std::string_view line, std::span<double> out);

/// Throws BadAnswer unless they are equal.
void verify_count(std::size_t given, std::size_t declared);

/// A program's words, shortened and with no control characters, to be quoted in a message.
std::string excerpt(std::string_view text);

}  // namespace dampc::foreign
