// The lines of numbers that pass between a run and its workers, and the descriptors that carry them.
#pragma once

#include <unistd.h>

#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace dampc::process {

/// Owns a file descriptor, or -1.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) ::close(number_);
  }

  int get() const { return number_; }

 private:
  int number_;
};

/// Returns whether all was written, with the cause in `errno` if not. A signal handler may call it.
bool write_all(int descriptor, std::string_view text);

/// An answer broke the protocol. `what()` goes on from "it": "gave 2 values, not 3".
class BadAnswer : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Returns the shortest digits that read back exactly, with spaces between and a newline at the end.
std::string to_line(std::span<const double> numbers);

/// Writes that line to a new file without allocating, so a signal handler may call it. Returns whether it
/// could.
bool write_line(const char* path, std::span<const double> numbers);

/// Throws BadAnswer at a word that is no number.
std::vector<double> from_line(std::string_view line);

/// Returns the status, and fills `out` if that is 0. Throws BadAnswer.
int read_answer(std::string_view line, std::span<double> out, bool is_adjoint = false);

/// Throws BadAnswer unless they are equal.
void verify_count(std::size_t given, std::size_t declared);

/// Shortens a program's output and removes its control characters, so that a message can quote it.
std::string excerpt(std::string_view text);

}  // namespace dampc::process
