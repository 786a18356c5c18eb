#pragma once

#include <string>
#include <string_view>

#include "dampc/summary.hpp"

namespace dampc::command {

/// A palette has the colours of one output stream, which may have none.
class Palette {
 public:
  /// It has colours if the descriptor is a terminal that knows them, and NO_COLOR is unset or empty.
  static Palette of(int descriptor);

  std::string paint(Tone tone, std::string_view text) const;

 private:
  bool has_colours_ = false;
};

/// Results go to standard output, and all else to standard error. Nothing is buffered.
class Console {
 public:
  Console();

  /// Throws Error if it cannot be written.
  void result(std::string_view text);

  /// Returns the palette for what `result` is given.
  const Palette& palette() const { return palette_; }

  /// Keeps standard output for `result`. What other code prints there goes to standard error from now on.
  void reserve_output();

  /// These take whole lines. A failure to write them is not worth losing a run for, so it is ignored.
  void note(std::string_view text);
  void warning(std::string_view text) { message(Tone::Doubtful, "warning:", text); }
  void error(std::string_view text) { message(Tone::Bad, "error:", text); }

  /// Says whether standard error is a terminal on which `status` works.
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
  bool has_status_ = false;
};

}  // namespace dampc::command
