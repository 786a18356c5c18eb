#include <fmt/core.h>

#include <algorithm>

#include "command_line.hpp"
#include "options.hpp"
#include "origin.hpp"
#include "ranks.hpp"
#include "recorded_run.hpp"

namespace dampc::command {
namespace {

namespace fs = std::filesystem;

/// Those options that leave the draws so far as they are.
OptionGroup resume_options() {
  constexpr auto names =
      std::to_array<std::string_view>({"--ess", "--draws", "--max-time", "--threads", "--prefetch", "--width",
                                       "--quiet", "--timeout", "--on-crash"});
  OptionGroup chosen{"Options (but for --max-time, --quiet and --mpi, the default is what the run had)"};
  for (const OptionGroup& group : {run_options(""), data_options()}) {
    for (Option option : group.options) {
      if (std::ranges::count(names, option.name) == 0) continue;
      option.help = option.help.substr(0, option.help.find(" ["));
      chosen.options.push_back(std::move(option));
    }
  }
  chosen.options.push_back(mpi_option());
  return chosen;
}

bool is_given(const Arguments& arguments, const std::string& option) {
  return std::ranges::any_of(arguments.words, [&](const std::string& word) {
    return word == option || word.starts_with(option + '=');
  });
}

/// The run's own command, with the goal that it last had, and with what this one changes.
Arguments arguments_of(const RunStatus& run, const Arguments& given) {
  const std::vector<std::string>& command = run.origin.command;
  if (command.size() < 2 || command[1] != "run")
    throw Error(
        fmt::format("the run in {} was made by another program, which must resume it", given.operand));
  std::vector<std::string> words = command;
  if (is_given(given, "--on-crash")) {
    words.insert(std::ranges::find(words, "--"),
                 {"--on-crash", given.solvers.rejects_crashes ? "reject" : "error"});
  }
  const std::vector<Subcommand> subcommands{run_subcommand()};
  Arguments arguments = parse_command_line(words, subcommands, "").arguments;

  Options& options = arguments.sampler;
  const Options& goal = is_given(given, "--ess") || given.sampler.draws ? given.sampler : run.options;
  options.ess = goal.ess;
  options.draws = goal.draws;
  options.max_time = given.sampler.max_time;
  if (given.sampler.threads > 0) options.threads = given.sampler.threads;
  if (is_given(given, "--prefetch")) options.prefetch = given.sampler.prefetch;
  if (given.sampler.width) options.width = given.sampler.width;
  for (const auto& [name, seconds] : given.solvers.timeouts) arguments.solvers.timeouts[name] = seconds;
  arguments.quiet = given.quiet;
  arguments.hub = given.hub;
  return arguments;
}

Exit resume(const Arguments& given, Console& console) {
  const std::optional<RecordedRun> found = read_record(given.operand, false);
  if (!found) {
    throw Error(
        fmt::format("{} holds no run to resume: {}", given.operand,
                    fs::is_directory(given.operand) ? "it has no record" : "there is no such folder"));
  }
  fs::path folder = fs::canonical(given.operand);
  const fs::path directory = working_directory(found->status.origin, folder);
  std::error_code error;
  if (fs::equivalent(directory, ".", error)) folder = given.operand;
  // With that gone, the run can still go on if its paths are absolute.
  fs::current_path(directory, error);

  RunRecord record(folder, RunRecord::Mode::Resume);
  if (!record.earlier()) throw Error(fmt::format("the run in {} has gone", given.operand));
  verify_no_pipes(record.earlier()->origin);
  return run_recorded(arguments_of(*record.earlier(), given), record, console);
}

}  // namespace

Subcommand resume_subcommand() {
  return {"resume",
          "Go on with a run that was stopped or killed, or extend a finished one",
          {"DIR", "FOLDER", "The run's folder", [](auto& to, const auto& text) { to.operand = text; }},
          {resume_options()},
          {"dampc resume model-1", "dampc resume model-1 --ess 4000 --threads 16"},
          resume};
}

}  // namespace dampc::command
