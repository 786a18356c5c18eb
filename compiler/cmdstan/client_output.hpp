// Messages, in the forms that the clients pass on to their users.
//
// While a chain runs, cmdstanr shows standard output under `show_messages`, from the blank line after the
// settings up to "[100%]". It shows standard error, and lines that begin with "Exception:", under
// `show_exceptions`, which brms turns off. cmdstanpy shows only the lines that begin with "Er" or "Ex".
#pragma once

#include <string>
#include <string_view>

namespace dampc::cmdstan {

class ClientOutput {
 public:
  /// Messages then call the model's file by that name, since a client may have compiled a copy of it.
  void rename(std::string path, std::string name);
  /// From now on the reader is a client that follows a chain.
  void begin_chain() { is_chain_ = true; }

  /// Writes to standard output, and throws Error if it cannot.
  void print(std::string_view text) const;
  /// This is for what a user may choose not to see.
  void warning(std::string_view text) const;
  /// Says that an argument has no effect.
  void unused(std::string_view text) const;
  /// This is for what ends the program, or makes its result untrustworthy.
  void error(std::string_view text) const;

 private:
  void write_line(int descriptor, std::string_view prefix, std::string_view text) const;

  std::string path_;
  std::string name_;
  bool is_chain_ = false;
};

}  // namespace dampc::cmdstan
