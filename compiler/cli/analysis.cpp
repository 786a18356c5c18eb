// The subcommands for the rest of an analysis: optimize, laplace, generate and evidence.
#include "dampc/analysis.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "cli/console_hooks.hpp"
#include "cli/json_text.hpp"
#include "cli/options.hpp"
#include "cli/tables.hpp"
#include "job/load.hpp"

namespace dampc::command {
namespace {

/// The folder for draws that no sampler made, which is checked before any work is done.
struct Destination {
  explicit Destination(const Job& job)
      : path(job.output.empty() ? free_name(job) : job.output),
        folder(RunFolder::at(path, job.mode == RunRecord::Mode::Replace)) {}

  static std::filesystem::path free_name(const Job& job) {
    for (int number = 1;; ++number) {
      const std::string name = fmt::format("{}-{}", std::filesystem::path(job.model).stem().string(), number);
      if (!std::filesystem::exists(std::filesystem::symlink_status(name))) return name;
    }
  }

  std::filesystem::path path;
  RunFolder folder;
};

LoadedModel load_with_seed(Job job, const JobHooks& hooks) {
  settle_seed(job);
  job.output.clear();
  return load_model(job, hooks);
}

void show_derived(const SampledRun& run, const Destination& destination, Console& console) {
  const Palette& palette = console.palette();
  console.result(posterior_text(run.posterior, false, palette) + '\n' +
                 sampler_text(run.result, run.notes, palette, destination.path));
}

Exit optimize(const Arguments& arguments, Console& console) {
  const ConsoleHooks hooks(arguments, console);
  // With no seed given, the answer is the same every time.
  const LoadedModel model = load_model(arguments.job, hooks);
  const Optimum optimum = optimize_model(model, {.jacobian = arguments.jacobian.value_or(false)}, hooks);
  console.result(optimum_json(optimum, model.density->info()));
  return optimum.is_converged ? Exit::Done : Exit::Untrustworthy;
}

Exit laplace(const Arguments& arguments, Console& console) {
  const Destination destination(arguments.job);
  const ConsoleHooks hooks(arguments, console);
  const LoadedModel model = load_with_seed(arguments.job, hooks);
  LaplaceOptions options{.jacobian = arguments.jacobian.value_or(true)};
  options.draws = model.options.draws.value_or(options.draws);
  if (arguments.point) options.mode = read_mode(model, *arguments.point);
  LaplaceDraws draws = sample_laplace(model, options, hooks);
  const std::string json =
      arguments.json ? optimum_json(draws.mode, model.density->info(), draws.pareto_k) : "";
  const SampledRun run = write_draws(destination.folder, model, std::move(draws));
  arguments.json ? console.result(json) : show_derived(run, destination, console);
  return run.notes.pareto_k > max_good_pareto_k ? Exit::Untrustworthy : Exit::Done;
}

Exit generate(const Arguments& arguments, Console& console) {
  if (arguments.draws_from.empty()) throw UsageError("--draws-from is required");
  const Destination destination(arguments.job);
  for (const std::filesystem::path& source : arguments.draws_from) {
    if (std::error_code absent; equivalent(source, destination.path, absent))
      throw UsageError("--output must be another folder than --draws-from");
  }
  const ConsoleHooks hooks(arguments, console);
  const LoadedModel model = load_with_seed(arguments.job, hooks);
  DerivedDraws draws = generate_quantities(model, read_draws(arguments.draws_from), hooks);
  show_derived(write_draws(destination.folder, model, std::move(draws)), destination, console);
  return Exit::Done;
}

Exit evidence(const Arguments& arguments, Console& console) {
  const Job& given = arguments.job;
  if (!read_record(arguments.operand, false)) {
    throw Error(ErrorKind::Storage,
                fmt::format("{} has no record of `dampc run`, which the evidence needs", arguments.operand));
  }
  Job job = enter_recorded_job(arguments);
  job.options.threads = given.options.threads > 0 ? given.options.threads : job.options.threads;
  for (const auto& [name, seconds] : given.solvers.timeouts) job.solvers.timeouts[name] = seconds;
  const Evidence found =
      estimate_evidence(job, {given.seed, given.options.max_solves}, ConsoleHooks(arguments, console));
  console.result(evidence_json(found));
  return found.is_reliable ? Exit::Done : Exit::Untrustworthy;
}

/// Returns shared options, some of which get another help.
std::vector<Option> borrow(std::initializer_list<std::string_view> names,
                           const std::map<std::string, std::string>& helps) {
  std::vector<Option> options = options_named(names);
  for (Option& option : options) {
    option.excludes.clear();
    if (helps.contains(option.name)) option.help = helps.at(option.name);
  }
  return options;
}

constexpr const char* output_help = "Where to write the draws [a new folder named after the model]";
constexpr const char* init_help = "Starting values, some or all, in place of a search; it may be repeated";

}  // namespace

Subcommand optimize_subcommand() {
  std::vector<Option> options =
      borrow({"--init", "--init-radius", "--save", "--no-save", "--seed", "--threads", "--quiet"},
             {{"--init", init_help}, {"--seed", "Any unsigned 64-bit number [0]"}});
  options.insert(options.begin(), {"--jacobian", "", "Find the mode of the unconstrained parameters",
                                   [](auto& to, const auto&) { to.jacobian = true; }});
  return {
      "optimize",
      "Print the best mode, as JSON",
      model_operand(),
      {{"Options", options}, data_options()},
      {"dampc optimize model.dam --data data.json", "dampc optimize model.dam --jacobian --init start.json"},
      optimize};
}

Subcommand laplace_subcommand() {
  std::vector<Option> options =
      borrow({"--output", "--force", "--draws", "--init", "--init-radius", "--digits", "--save", "--no-save",
              "--seed", "--threads", "--quiet"},
             {{"--output", output_help}, {"--init", init_help}, {"--draws", "The number of draws [4000]"}});
  options.push_back({"--mode", "FILE", "The mode, as `dampc optimize` or CmdStan wrote it [it is sought]",
                     [](auto& to, const auto& text) { to.point = text; }, false, "--init"});
  options.push_back({"--jacobian", "", "Use the mode of the unconstrained parameters, as is the default",
                     [](auto& to, const auto&) { to.jacobian = true; }});
  options.push_back({"--no-jacobian", "", "Use the mode and curvature without the Jacobian",
                     [](auto& to, const auto&) { to.jacobian = false; }, false, "--jacobian"});
  options.push_back(json_option());
  return {
      "laplace",
      "Draw from the normal approximation at the mode",
      model_operand(),
      {{"Options", options}, data_options()},
      {"dampc laplace model.dam --data data.json", "dampc laplace model.dam --mode mode.json --draws 1000"},
      laplace};
}

Subcommand generate_subcommand() {
  std::vector<Option> options =
      borrow({"--output", "--force", "--digits", "--save", "--no-save", "--seed", "--threads", "--quiet"},
             {{"--output", output_help}});
  options.insert(options.begin(),
                 {"--draws-from", "DIR|FILE",
                  "A run, a folder of CmdStan's CSVs, or one CSV; it may be repeated (required)",
                  [](auto& to, const auto& text) { to.draws_from.emplace_back(text); }, true});
  return {"generate",
          "Compute generated quantities for existing draws",
          model_operand(),
          {{"Options", options}, data_options()},
          {"dampc generate predict.dam --data new.json --draws-from model-1 --output predictions"},
          generate};
}

Subcommand evidence_subcommand() {
  return {"evidence",
          "Print a finished run's log marginal likelihood, as JSON",
          folder_operand(),
          {{"Options", borrow({"--max-solves", "--seed", "--threads", "--quiet", "--umbridge",
                               "--umbridge-config", "--timeout"},
                              {{"--max-solves", "Evaluate the model at most N times [by its cost]"},
                               {"--seed", "Any unsigned 64-bit number [the run's]"}})}},
          {"dampc evidence model-1"},
          evidence};
}

}  // namespace dampc::command
