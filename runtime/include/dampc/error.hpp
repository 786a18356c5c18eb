#pragma once

#include <cstdlib>
#include <stdexcept>
#include <string>
#include <utility>

namespace dampc {

// GCC takes these scoped names to shadow the types of the same names.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wshadow"
enum class ErrorKind {
  /// No kind was given, as in an error that a host makes of a message alone.
  Other,
  /// The model's text has a mistake.
  Model,
  /// The data, or a point, is malformed or does not suit the model.
  Data,
  /// The options are wrong, or do not suit the model.
  Options,
  /// A fault arose while the model or one of its solvers ran.
  Evaluation,
  /// A file or a run's record cannot be read or written, or is damaged.
  Storage,
};
#pragma GCC diagnostic pop

/// Lines and columns count from 1. A part that is unknown is empty or 0.
struct SourcePosition {
  std::string file;
  int line = 0;
  int column = 0;

  /// Finds the position of an `Outcome`, whose message begins with "FILE:LINE:COLUMN: ".
  static SourcePosition of_outcome(const std::string& message, int line) {
    const std::string mark = ':' + std::to_string(line) + ':';
    const std::size_t end = message.find(mark);
    if (line == 0 || end == std::string::npos) return {};
    return {message.substr(0, end), line, std::atoi(message.c_str() + end + mark.size())};
  }
};

/// A mistake in the model or data, or a failure that ends a run. `what()` is the whole message for the
/// user, with any position and without an "error:" in front. A broken invariant of ours is a std::logic_error
/// instead, and a rejected proposal is not an exception at all.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  Error(ErrorKind kind, const std::string& message, SourcePosition position = {})
      : std::runtime_error(message), kind_(kind), position_(std::move(position)) {}

  ErrorKind kind() const { return kind_; }
  const SourcePosition& position() const { return position_; }

  /// Returns what `body` does. An Error that it throws gets this kind, unless it has one.
  template <class Body>
  static auto with_kind(ErrorKind kind, const Body& body) {
    try {
      return body();
    } catch (Error& error) {
      if (error.kind_ == ErrorKind::Other) error.kind_ = kind;
      throw;
    }
  }

 private:
  ErrorKind kind_ = ErrorKind::Other;
  SourcePosition position_;
};

}  // namespace dampc
