#pragma once

#include <string>
#include <string_view>

#include "palette.hpp"

namespace dampc::command {

/// Results go to standard output, and all else to standard error. Nothing is buffered.
class Console {
 public:
  Console();
  /// Says nothing on standard error.
  static Console mute();

  /// Throws Error if it cannot be written.
  void result(std::string_view text);

  /// For what `result` is given.
  const Palette& palette() const { return palette_; }

  /// Keeps standard output for `result`. What other code prints there goes to standard error from now on.
  void reserve_output();

  /// Whole lines. A failure to write these is not worth losing a run for, so it is ignored.
  void note(std::string_view text);
  void warning(std::string_view text);
  void error(std::string_view text);

  /// Whether standard error is a terminal on which `status` works.
  bool is_terminal() const { return is_terminal_; }
  /// Shows one line of ASCII, which the next output of any kind replaces.
  void status(std::string_view line);

 private:
  void clear_status();
  void message(Tone tone, std::string_view kind, std::string_view text);

  int output_;
  Palette palette_;
  Palette note_palette_;
  bool is_terminal_;
  bool is_mute_ = false;
  bool has_status_ = false;
};

}  // namespace dampc::command
