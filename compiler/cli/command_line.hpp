// What the command line can say, and the subcommands that act on it.
#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "cli/console.hpp"
#include "dampc/job.hpp"

namespace dampc::command {

enum class Exit { Done = 0, Error = 1, Usage = 2, Untrustworthy = 3, StoppedEarly = 4, Interrupted = 130 };

/// The command line is wrong, whatever the files hold.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Arguments {
  /// Its `command` is the whole command line.
  Job job;
  /// This is a run's folder, or a word to look up.
  std::string operand;
  bool quiet = false;
  /// It is null without --mpi.
  Cluster* cluster = nullptr;

  std::optional<Listing> emit;
  std::optional<std::string> point;
  bool gradient = false;
  bool json = false;
  bool all = false;
  std::vector<std::string> only;
  bool markdown = false;
  std::optional<bool> jacobian;
  std::vector<std::filesystem::path> draws_from;
};

struct Option {
  std::string name;
  /// Help calls its value this, which is empty for a flag.
  std::string value;
  std::string help;
  /// Throws UsageError with what is wrong with the text; the caller adds the option's name.
  std::function<void(Arguments& arguments, const std::string& text)> apply;
  bool repeatable = false;
  /// This option, which is listed before it, cannot be given with it.
  std::string excludes;
};

struct OptionGroup {
  std::string title;
  std::vector<Option> options;
};

struct Subcommand {
  std::string name;
  std::string description;
  /// Its name is in brackets if it may be left out.
  Option operand;
  std::vector<OptionGroup> groups;
  std::vector<std::string> examples;
  /// It throws Error or UsageError.
  Exit (*execute)(const Arguments& arguments, Console& console);
};

Subcommand run_subcommand();
Subcommand resume_subcommand();
Subcommand optimize_subcommand();
Subcommand laplace_subcommand();
Subcommand generate_subcommand();
Subcommand evidence_subcommand();
Subcommand check_subcommand();
Subcommand explain_subcommand();
Subcommand eval_subcommand();
Subcommand compare_subcommand();
Subcommand summary_subcommand();
Subcommand report_subcommand();
Subcommand functions_subcommand();
Subcommand cmdstan_subcommand();

/// They are in the order of the help.
std::vector<Subcommand> all_subcommands();

struct Invocation {
  /// It is null if the line asked for help or the version, which is then in `text`.
  const Subcommand* subcommand = nullptr;
  Arguments arguments;
  std::string text;
};

/// `words` begins with the program's name. It throws UsageError.
Invocation parse_command_line(const std::vector<std::string>& words,
                              const std::vector<Subcommand>& subcommands, const std::string& version);

}  // namespace dampc::command
