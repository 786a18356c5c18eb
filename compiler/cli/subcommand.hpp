// What the command line can say, and the subcommands that act on it.
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "dampc/compiler.hpp"
#include "dampc/sample.hpp"
#include "foreign/solver_options.hpp"

namespace dampc::cluster {
class Hub;
}

namespace dampc::command {

class Console;

enum class Exit { Done = 0, Error = 1, Usage = 2, Untrustworthy = 3, StoppedEarly = 4, Interrupted = 130 };

/// A command line that is wrong whatever the files hold.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// NAME=TEXT.
using Assignment = std::pair<std::string, std::string>;

struct Arguments {
  /// The whole command line.
  std::vector<std::string> words;
  /// The model's file, or the run's folder.
  std::string operand;

  std::vector<std::string> data;
  std::vector<Assignment> bindings;
  std::vector<Assignment> settings;
  bool drop_missing = false;
  /// The run has begun, so its data must be read as it was.
  bool has_begun = false;
  foreign::SolverOptions solvers;

  /// All but its seed and starts, which `settle_seed` and `sampler_options` add.
  Options sampler;
  std::optional<std::uint64_t> seed;
  std::vector<std::string> inits;
  std::optional<std::vector<std::string>> save;
  std::vector<std::string> no_save;
  std::optional<std::string> output;
  bool force = false;
  bool resume = false;
  bool quiet = false;
  /// Under --mpi: the other ranks as rank 0 sees them, or else this one's number.
  cluster::Hub* hub = nullptr;
  int rank = 0;

  std::optional<Listing> emit;
  std::optional<std::string> point;
  bool gradient = false;
  bool json = false;
  bool all = false;
  std::vector<std::string> only;
  bool markdown = false;
};

struct Option {
  std::string name;
  /// What help calls its value. Empty for a flag.
  std::string value;
  std::string help;
  /// Throws UsageError with what is wrong with the text; the caller adds the option's name.
  void (*apply)(Arguments& arguments, const std::string& text);
  bool repeatable = false;
  /// An option listed before it that cannot be given with it.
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
  /// Throws Error or UsageError.
  Exit (*execute)(const Arguments& arguments, Console& console);
};

Subcommand run_subcommand();
Subcommand resume_subcommand();
Subcommand check_subcommand();
Subcommand explain_subcommand();
Subcommand eval_subcommand();
Subcommand compare_subcommand();
Subcommand summary_subcommand();
Subcommand report_subcommand();
Subcommand functions_subcommand();

}  // namespace dampc::command
