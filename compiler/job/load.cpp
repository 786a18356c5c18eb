#include "job/load.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <iterator>
#include <random>

#include "core/cpus.hpp"
#include "exec/mpi/coordinator.hpp"
#include "job/extern_sources.hpp"
#include "job/files.hpp"
#include "job/frame_file.hpp"
#include "syntax/decode_text.hpp"
#include "syntax/limits.hpp"

namespace dampc {
namespace {

using Clock = std::chrono::steady_clock;

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

std::string read_source(const Job& job, const std::string& path) {
  if (job.files.empty()) return read_file(path, limits::source_bytes);
  const auto found = job.files.find(path);
  if (found == job.files.end()) throw Error(ErrorKind::Options, fmt::format("the job's files lack {}", path));
  return found->second;
}

Data collect_data(const Job& job, bool has_begun) {
  Data data;
  for (const auto& [path, name] : job.data) {
    if (name.empty() && path.ends_with(frame_extension)) {
      data.add_frame(std::make_shared<Frame>(read_frame_file(input_path(job, path))));
    } else if (name.empty()) {
      data.add_file(input_path(job, path));
    } else {
      data.add_file(name, input_path(job, path));
    }
  }
  for (const auto& [name, columns] : job.bindings) data.bind_columns(name, columns);
  for (const auto& [name, value] : job.settings) data.set_text(name, value);
  if (job.drop_missing) data.drop_missing_rows();
  if (has_begun) data.accept_guesses();
  return data;
}

LoadedModel bind_model(const Program& program, const Job& job, const JobHooks& hooks, BindOptions options,
                       bool has_begun = false) {
  if (job.digits < 0 || job.digits > max_digits) {
    throw Error(ErrorKind::Options,
                fmt::format("the number of digits is {}; it must be from 0 to {}", job.digits, max_digits));
  }
  Data data = collect_data(job, has_begun);
  if (hooks.add_data) hooks.add_data(data);
  const auto report = data.report();
  LoadedModel model{.notes = {.model = std::filesystem::path(job.model).stem(),
                              .command = job.command,
                              .warnings = program.warnings(),
                              .digits = job.digits},
                    .options = job.options};
  RunNotes& notes = model.notes;
  options.seed = notes.seed = model.options.seed = job.seed.value_or(job.options.seed);
  options.save = job.save;
  options.no_save = job.no_save;
  options.stop = hooks.sampler.stop;
  options.max_time = job.options.max_time;
  options.in_long_loop = hooks.in_long_loop;
  options.signatures = hooks.signatures;
  if (hooks.sampler.print) options.print = std::bind_front(hooks.sampler.print, -1);
  try {
    model.density = program.bind(std::move(data), options);
  } catch (const Error&) {
    // A warning about the data often explains the error.
    warn(hooks, report->warnings);
    throw;
  } catch (const Abandoned& abandoned) {
    const std::string cause = options.max_time && !options.stop.stop_requested()
                                  ? fmt::format("stopped at the time limit of {} seconds,", *options.max_time)
                              : hooks.stop_cause ? hooks.stop_cause()
                                                 : "stopped";
    throw Abandoned(fmt::format("{}\n  The run was {} before sampling began.", abandoned.what(), cause));
  }
  warn(hooks, report->warnings, &notes);
  warn(hooks, model.density->warnings(), &notes);

  notes.read_seconds = report->seconds;
  for (const Variable& variable : model.density->info().variables) {
    if (!variable.is_parameter) break;
    for (const std::int64_t position : variable.fixed) notes.fixed.push_back(notes.parameters + position);
    notes.parameters += value_count(variable);
  }
  std::ranges::sort(notes.fixed);
  notes.levels = report->levels;
  notes.inferred = report->inferred;
  notes.dropped_rows = report->dropped_rows;
  return model;
}

bool has_solver_options(const SolverOptions& given) {
  return !given.libraries.empty() || !given.commands.empty() || !given.timeouts.empty() ||
         given.rejects_crashes || !given.servers.empty() || !given.server_configs.empty();
}

/// This also checks the options for extern functions, if any were given. It calls none of them.
Program parse_and_verify(const Job& job, const JobHooks& hooks) {
  Program program = parse_model(job, hooks).program;
  if (has_solver_options(job.solvers))
    warn(hooks, ExternSources(program.externs(), job, hooks, "").take_warnings());
  return program;
}

}  // namespace

void warn(const JobHooks& hooks, const std::vector<std::string>& warnings, RunNotes* notes) {
  if (hooks.warning) std::ranges::for_each(warnings, std::cref(hooks.warning));
  if (notes != nullptr) std::ranges::copy(warnings, std::back_inserter(notes->warnings));
}

void settle_seed(Job& job, const std::optional<RunStatus>& earlier) {
  // 31 bits are easy to retype, and survive readers of run.json that hold numbers as doubles or ints.
  if (!job.seed && job.options.seed == 0)
    job.seed = earlier ? earlier->options.seed : std::random_device()() >> 1;
  job.seed = job.options.seed = job.seed.value_or(job.options.seed);
}

ParsedModel parse_model(const Job& job, const JobHooks& hooks) {
  const auto start = Clock::now();
  std::string source = read_source(job, input_path(job, job.model));
  std::vector<std::string> folders = job.include_paths;
  for (std::string& folder : folders) folder = input_path(job, folder);
  Program program = Program::parse(source, input_path(job, job.model), folders, job.files);
  warn(hooks, program.warnings());
  return {std::move(program), std::move(source), seconds_since(start)};
}

bool check_model(const Job& job, const JobHooks& hooks) {
  const Program program = parse_and_verify(job, hooks);
  if (program.needs_data() && job.data.empty() && job.bindings.empty() && job.settings.empty()) return false;
  bind_model(program, job, hooks, {.only_inspect = true});
  return true;
}

LoadedModel inspect_model(const Job& job, const JobHooks& hooks, std::optional<Listing> listing) {
  return bind_model(parse_and_verify(job, hooks), job, hooks, {.listing = listing, .only_inspect = true});
}

LoadedModel load_model(const Job& job, const JobHooks& hooks) {
  return load_model(parse_model(job, hooks), job, hooks, job.output.empty() ? "" : job.output / "workers",
                    false);
}

LoadedModel load_model(const ParsedModel& parsed, const Job& job, const JobHooks& hooks,
                       const std::filesystem::path& workers, bool has_begun) {
  const Unpinned unpinned;
  const auto start = Clock::now();
  const Program& program = parsed.program;
  std::shared_ptr<ExternSources> solvers;
  BindOptions options;
  if (!program.externs().empty() || has_solver_options(job.solvers)) {
    solvers = std::make_shared<ExternSources>(program.externs(), job, hooks, workers);
    for (const auto& [name, function] : solvers->functions())
      options.functions[name] = [solvers, &call = function](auto in, auto out) { return call(in, out); };
  }
  LoadedModel model = bind_model(program, job, hooks, std::move(options), has_begun);
  if (solvers && model.options.threads == 0) model.options.threads = solvers->suited_threads();
  model.solvers = std::move(solvers);
  RunNotes& notes = model.notes;
  warn(hooks, solver_warnings(model, hooks), &notes);
  notes.source = decode_text(parsed.source);
  for (const std::string& path : program.included_files())
    notes.included[path] = decode_text(read_source(job, path));
  notes.compile_seconds = parsed.seconds + std::max(0.0, seconds_since(start) - notes.read_seconds);
  for (const std::string& path : job.inits)
    model.options.starts.push_back(starting_point(input_path(job, path), *model.density));
  return model;
}

std::vector<std::string> solver_warnings(const LoadedModel& model, const JobHooks& hooks) {
  if (!model.solvers) return {};
  std::vector<std::string> warnings = model.solvers->take_warnings();
  if (hooks.worker_warnings) std::ranges::move(hooks.worker_warnings(), std::back_inserter(warnings));
  if (model.distributed)
    std::ranges::move(hooks.cluster->coordinator()->take_warnings(), std::back_inserter(warnings));
  return warnings;
}

}  // namespace dampc
