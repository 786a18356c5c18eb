// Runs the built command in a folder of its own, as a user would.
#pragma once

#include <doctest/doctest.h>

#include <filesystem>
#include <string>
#include <vector>

#include "temporary_folder.hpp"

namespace dampc::test {

struct Finished {
  /// 128 plus the signal, if one killed it.
  int status = 0;
  std::string out;
  std::string err;
};

using Names = std::vector<std::string>;

class Sandbox {
 public:
  /// The folder is empty, and is removed in the end.
  Sandbox();

  std::filesystem::path path(const std::string& name) const;
  void write(const std::string& name, const std::string& text) const;
  std::string read(const std::string& name) const;
  /// Sorted, hidden files included.
  Names list(const std::string& folder = ".") const;
  /// The lines of a chain file that are not comments: the header, then the draws.
  std::vector<std::string> rows(const std::string& name) const;
  /// Copies in the files of one folder under models/.
  void add_example(const std::string& name) const;

  /// `arguments` are as typed in a shell, which runs `before` first.
  Finished run(const std::string& arguments, const std::string& before = ":") const;
  /// The command follows `launcher`, a program with its own arguments.
  Finished launch(const std::string& launcher, const std::string& arguments) const;
  /// Requires status 0.
  Finished succeed(const std::string& arguments) const;
  /// Checks the status, that nothing is on standard output, and that an `error:` line has `message`.
  void check_error(const std::string& arguments, int status, const std::string& message) const;
  /// Sends the signal once standard error has at least `lines` lines.
  Finished interrupt(const std::string& arguments, int lines, int signal) const;

  /// The two halves of `run`.
  int start(const std::string& arguments, const std::string& before = ":") const;
  Finished finish(int process) const;

 private:
  int spawn(const std::string& commands) const;

  TemporaryFolder root_;
};

/// JSON text, which must be valid. Values are found by JSON pointer, such as "/stages/0/name".
class Json {
 public:
  explicit Json(std::string text);
  double number(const std::string& pointer) const;
  std::string string(const std::string& pointer) const;
  /// Any value, without white space.
  std::string text(const std::string& pointer) const;
  Names keys(const std::string& pointer = "") const;

 private:
  std::string text_;
};

/// Fails with both texts shown.
void check_contains(const std::string& text, const std::string& part);
bool contains(const std::string& text, const std::string& part);
std::string replace_all(std::string text, const std::string& from, const std::string& to);

/// A standard normal in two dimensions, with a stage for each.
inline constexpr const char* two_stage_model = R"(
parameters { real a; real b; }
prior @tier(cheap) { a ~ normal(0, 1); }
likelihood @tier(expensive) { b ~ normal(0, 1); }
)";

}  // namespace dampc::test
