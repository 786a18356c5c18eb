// The subcommands run and resume.
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <iterator>

#include "cli/console_hooks.hpp"
#include "cli/options.hpp"
#include "cli/tables.hpp"

namespace dampc::command {
namespace {

namespace fs = std::filesystem;

/// Returns the options that leave the draws so far as they are.
OptionGroup resume_options() {
  OptionGroup chosen{
      "Options (but for the limits, --quiet and --mpi, the default is what the run had)",
      options_named({"--ess", "--draws", "--max-time", "--threads", "--prefetch", "--width", "--quiet",
                     "--timeout", "--on-crash", "--max-solves", "--umbridge", "--umbridge-config"})};
  for (Option& option : chosen.options) option.help = option.help.substr(0, option.help.find(" ["));
  chosen.options.push_back(mpi_option());
  return chosen;
}

bool is_given(const Arguments& arguments, const std::string& option) {
  return std::ranges::any_of(arguments.job.command, [&](const std::string& word) {
    return word == option || word.starts_with(option + '=');
  });
}

Exit show(const SampledRun& run, Console& console) {
  const Exit exit = exit_for(run.result.ending, run.is_untrustworthy);
  if (exit == Exit::StoppedEarly || exit == Exit::Interrupted)
    console.note(resume_advice(run.folder) + (run.result.ending == Ending::SolveLimit
                                                  ? ", with a larger --max-solves or none.\n"
                                                  : ".\n"));
  if (!run.is_written) {
    console.warning(fmt::format("the chain files in {} are left as they were", run.folder.string()));
    return exit;
  }
  if (draw_count(run.result) > 0)
    console.result(posterior_text(run.posterior, false, console.palette()) + '\n');
  console.result(sampler_text(run.result, run.notes, console.palette(), run.folder));
  return exit;
}

Exit run(const Arguments& arguments, Console& console) {
  const Job& job = arguments.job;
  verify_run_options(job);
  ConsoleHooks hooks(arguments, console);
  hooks.catch_signals_in_loops();
  return show(run_job(job, hooks), console);
}

Job enter_directory_of(const fs::path& folder) {
  Job job = recorded_job(folder);
  if (!job.directory.empty()) job.output = fs::canonical(folder);
  // With that directory gone, the run can still go on if its paths are absolute.
  std::error_code gone;
  fs::current_path(std::exchange(job.directory, {}), gone);
  if (!job.model.empty() || job.command.size() < 2 || job.command[1] != "run") return job;

  // A record of dampc 0.1 has only the words of its command.
  Job parsed = parse_command_line(job.command, {run_subcommand()}, "").arguments.job;
  parsed.output = job.output;
  parsed.options.ess = job.options.ess;
  parsed.options.draws = job.options.draws;
  return parsed;
}

Exit resume(const Arguments& arguments, Console& console) {
  Job job = enter_recorded_job(arguments);
  const SolverOptions& solvers = arguments.job.solvers;
  if (is_given(arguments, "--on-crash")) {
    job.solvers.rejects_crashes = solvers.rejects_crashes;
    job.command.insert(std::ranges::find(job.command, "--"),
                       {"--on-crash", solvers.rejects_crashes ? "reject" : "error"});
  }
  const JobChanges changes = changes_in(arguments.job, std::bind_front(is_given, std::cref(arguments)));
  ConsoleHooks hooks(arguments, console);
  hooks.catch_signals_in_loops();
  return show(resume_job(job, changes, hooks), console);
}

}  // namespace

Job enter_recorded_job(const Arguments& arguments) {
  Job job = enter_directory_of(arguments.operand);
  const SolverOptions& solvers = arguments.job.solvers;
  for (const auto& [name, urls] : solvers.servers) job.solvers.servers[name] = urls;
  for (const auto& [name, config] : solvers.server_configs) job.solvers.server_configs[name] = config;
  return job;
}

Subcommand run_subcommand() {
  OptionGroup options = run_options("Where to write the run [a new folder named after the model]");
  options.options.insert(options.options.begin() + 2, resume_option());
  std::ranges::move(sampler_options(), std::back_inserter(options.options));
  return {"run",
          "Compile, sample, write the draws and print a summary",
          model_operand(),
          {data_options(), options, proposal_options()},
          {"dampc run model.dam --data data.json",
           "dampc run churn.dam --data customers.csv --bind x=tenure..support_calls --ess 4000",
           "dampc run model.dam --set n=10 --draws 1000 --seed 7 --output fit"},
          run};
}

Subcommand resume_subcommand() {
  return {"resume",
          "Go on with a run that was stopped or killed, or extend a finished one",
          folder_operand(),
          {resume_options()},
          {"dampc resume model-1", "dampc resume model-1 --ess 4000 --threads 16"},
          resume};
}

}  // namespace dampc::command
