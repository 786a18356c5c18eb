#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <filesystem>
#include <future>

#include "core/cpus.hpp"
#include "core/endings.hpp"
#include "exec/mpi/coordinator.hpp"
#include "job/extern_sources.hpp"
#include "job/files.hpp"
#include "job/origin.hpp"
#include "job/pipes.hpp"
#include "job/ranks.hpp"
#include "output/approximate.hpp"
#include "output/read_run.hpp"
#include "output/run_json.hpp"
#include "output/run_text.hpp"

namespace dampc {
namespace {

using report::count_text;
using report::counted;
namespace fs = std::filesystem;

/// Beyond this, files are hashed while the model is compiled.
constexpr std::uintmax_t bytes_for_a_thread = 1 << 20;

std::string shell_word(const std::string& word) {
  const auto is_plain = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 ||
           std::string_view("_-+./").find(c) != std::string_view::npos;
  };
  if (std::ranges::all_of(word, is_plain)) return word;
  std::string quoted = "'";
  for (const char c : word) quoted += c == '\'' ? "'\\''" : std::string(1, c);
  return quoted + '\'';
}

bool has_failed(Ending ending) {
  return ending == Ending::GaveUp || ending == Ending::UnmixedModes || ending == Ending::Diverged ||
         ending == Ending::MissingMass;
}

std::vector<std::string> warnings_of(const SampledRun& run, const JobHooks& hooks) {
  const Result& result = run.result;
  std::vector<std::string> warnings;
  warnings.reserve(result.rejections.size() + result.warnings.size());
  for (const RejectionReport& rejection : result.rejections) {
    if (rejection.is_generated) {
      warnings.push_back(fmt::format("{}\n  This made the generated quantities NaN in {}.", rejection.message,
                                     counted(rejection.count, "draw")));
      continue;
    }
    warnings.push_back(fmt::format("{}\n  This rejected {} in sampling and {} in warm-up.", rejection.message,
                                   counted(rejection.count, "proposal"), count_text(rejection.warmup_count)));
  }
  warnings.insert(warnings.end(), result.warnings.begin(), result.warnings.end());

  const std::int64_t draws = draw_count(result);
  if (result.ending == Ending::Cancelled) {
    warnings.push_back(
        fmt::format("{} {}", hooks.stop_cause ? hooks.stop_cause() : "stopped",
                    draws == 0 ? "before the first draw" : "after " + counted(draws, "draw") + " a chain"));
  }
  // The sampler has judged the draws itself if it ended the run for their quality.
  if (result.ending != Ending::Converged && !has_failed(result.ending) && draws > 0) {
    if (auto doubt = doubt_about(run.posterior)) warnings.push_back(std::move(*doubt));
  }
  if (const RunRecord* record = hooks.sampler.record; record != nullptr && result.approximate)
    warnings.push_back(
        approximate_warning(record->folder() / approximate_folder_name, result.approximate->source));
  if (auto tails = heavy_tail_warning(run.notes.heavy_tails)) warnings.push_back(std::move(*tails));
  return warnings;
}

/// Reads a run that has reached this goal, if its files are as it wrote them.
std::optional<SampledRun> read_if_finished(const RunRecord& record, const Job& job) {
  const Options& options = job.options;
  const RunStatus& earlier = *record.earlier();
  if (!earlier.is_finished || earlier.options.draws != options.draws ||
      (!options.draws && earlier.options.ess != options.ess))
    return std::nullopt;
  std::optional<SavedRun> run = read_intact_run(record.folder(), read_text, earlier.id);
  if (!run || run->notes.digits != job.digits) return std::nullopt;
  summarise_saved(*run);
  const bool is_untrustworthy = !options.draws && has_failed(run->result.ending);
  return SampledRun{std::move(run->result), std::move(run->notes), std::move(run->posterior),
                    is_untrustworthy,       record.folder(),       true};
}

/// New workers would clear away what the last ones left, which may say why the run stopped.
void set_workers_aside(RunRecord& record) {
  const fs::path workers = record.folder() / "workers";
  if (!fs::is_directory(workers)) return;
  bool has_failures = false;
  bool has_words = false;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(workers)) {
    has_failures |= entry.path().filename().string().find("-input-") != std::string::npos;
    has_words |= !entry.is_directory() && (!entry.is_regular_file() || entry.file_size() > 0);
  }
  if (!has_words) {
    fs::remove_all(workers);
    return;
  }
  std::string name;
  for (int number = 1; name.empty() || fs::exists(record.folder() / name); ++number)
    name = fmt::format("workers-{}", number);
  fs::rename(workers, record.folder() / name);
  // A record of dampc 0.1 has only the words of its command.
  const RunOrigin& origin = record.earlier()->origin;
  const std::vector<std::string>& command = origin.command;
  const std::optional<Job> job = origin.job.empty() ? std::nullopt : std::optional(restore_job(origin.job));
  const auto rejects = [](const std::string& word) {
    return word == "reject" || word == "--on-crash=reject";
  };
  if (has_failures && (job ? job->solvers.rejects_crashes : std::ranges::any_of(command, rejects))) {
    record.warn(
        "workers failed before the run was resumed, under --on-crash reject, so the posterior may be cut at "
        "the inputs in " +
        name);
  }
}

/// A resumed run has the surrogates' values only at its own draws. This puts back each sample of the earlier
/// run.json, if there is one, that was larger.
void keep_earlier_samples(const std::string& earlier_text, Result& result) {
  if (earlier_text.empty() || result.surrogates.empty()) return;
  SavedRun earlier;
  read_run_json(earlier_text, "the checkpoint", earlier.result, earlier.notes);
  const std::vector<SurrogateReport>& before = earlier.result.surrogates;
  for (SurrogateReport& surrogate : result.surrogates) {
    const auto same = std::ranges::find(before, surrogate.name, &SurrogateReport::name);
    if (same != before.end() && same->sample.rough.size() > surrogate.sample.rough.size())
      surrogate.sample = same->sample;
  }
}

bool has_large_inputs(const Job& job) {
  return std::ranges::any_of(input_paths(job), [](const std::string& path) {
    std::error_code absent;
    return fs::file_size(path, absent) >= bytes_for_a_thread && !absent;
  });
}

/// The record keeps `saved_job` for the next process, whatever this one was asked to change.
SampledRun run_recorded(Job job, const std::string& saved_job, RunRecord& record, JobHooks hooks) {
  const Unpinned unpinned;
  const std::optional<RunStatus>& earlier = record.earlier();
  settle_seed(job, earlier);
  job.output = record.folder();
  const ParsedModel parsed = parse_model(job, hooks);
  verify_ranks_can_read(job, hooks);
  std::optional<SpooledPipes> pipes(std::in_place, job);

  const auto begin = [&] {
    const fs::path directory =
        job.directory.empty() ? fs::current_path() : fs::weakly_canonical(fs::absolute(job.directory));
    RunOrigin origin{ingredients_of(job, parsed, earlier ? &earlier->origin : nullptr), job.command,
                     directory, directory.lexically_relative(fs::canonical(job.output)), saved_job};
    record.begin(origin, job.options);
  };
  std::future<void> beginning;
  if (!earlier && job.solvers.libraries.empty() && has_large_inputs(job)) {
    beginning = std::async(std::launch::async, begin);
  } else {
    begin();
  }
  if (earlier) {
    warn(hooks, earlier->warnings);
    if (std::optional<SampledRun> run = read_if_finished(record, job)) {
      warn(hooks, run->notes.warnings);
      return std::move(*run);
    }
    if (hooks.resuming) hooks.resuming(*earlier);
    set_workers_aside(record);
  }

  announce_job(job, hooks);
  LoadedModel model = load_model(parsed, job, hooks, job.output / "workers", earlier.has_value());
  distribute_model(parsed, job, hooks, model);
  model.options.most_held_values = std::max(job.options.most_held_values.value_or(0), max_shown_entries);
  if (beginning.valid()) beginning.get();
  pipes.reset();
  record.annotate(model.notes);
  hooks.sampler.record = &record;
  try {
    SampledRun run = sample_model(model, hooks);
    if (earlier) keep_earlier_samples(earlier->report, run.result);
    run.folder = record.folder();
    run.is_written = record.write_files(model.density->info(), run.result, run.notes);
    return run;
  } catch (const Error& error) {
    const std::string_view message = error.what();
    if (!record.is_resumable() || message.starts_with("cannot resume") || message.starts_with("the record"))
      throw;
    throw Error(error.kind(),
                fmt::format("{}\n  Once the cause is gone, {}.", message, resume_advice(record.folder())),
                error.position());
  }
}

}  // namespace

SampledRun sample_model(const LoadedModel& model, const JobHooks& hooks) {
  const Options& options = model.options;
  if (hooks.before_sampling) hooks.before_sampling(options);
  const Deadline deadline(hooks.sampler.stop, options.max_time);
  if (model.solvers) model.solvers->abandon_on(deadline);
  if (model.distributed) hooks.cluster->coordinator()->abandon_on(deadline);
  SampledRun run{.notes = model.notes};
  run.notes.seed = options.seed;
  try {
    run.result = sample(model.distributed ? model.distributed : model.density, options, hooks.sampler);
  } catch (const Error&) {
    // Rejected crashes may be why no chain could start.
    if (model.solvers && model.solvers->rejects_crashes()) warn(hooks, solver_warnings(model, hooks));
    throw;
  }
  if (model.distributed && is_stopped_early(run.result.ending)) {
    if (const auto runaway = hooks.cluster->coordinator()->interrupt())
      run.result.warnings.push_back(*runaway);
  }
  warn(hooks, solver_warnings(model, hooks), &run.notes);
  if (model.solvers) model.solvers->abandon_on({});
  run.posterior = summarise_run(model.density->info(), run.result);
  if (run.result.method == parse_method("fixed_param")) {
    for (PosteriorEntry& entry : run.posterior) entry.is_monitored = false;
  }
  run.notes.heavy_tails = heavy_tails(run.posterior);
  run.is_untrustworthy = !options.draws && has_failed(run.result.ending);
  warn(hooks, warnings_of(run, hooks), &run.notes);
  return run;
}

SampledRun run_job(const Job& job, const JobHooks& hooks) {
  const bool is_named = !job.output.empty();
  RunRecord record(is_named ? job.output : fs::path(job.model).stem(),
                   is_named ? job.mode : RunRecord::Mode::Numbered);
  return run_recorded(job, save_job(job), record, hooks);
}

SampledRun resume_job(const Job& job, const JobChanges& changes, const JobHooks& hooks) {
  const std::string folder = job.output;
  if (job.model.empty())
    throw Error(ErrorKind::Storage,
                fmt::format("the run in {} was made by another program, which must resume it", folder));
  RunRecord record(folder, RunRecord::Mode::Resume);
  if (!record.earlier()) throw Error(ErrorKind::Storage, fmt::format("the run in {} has gone", folder));
  verify_no_pipes(job, record.earlier()->origin);

  Job changed = job;
  Options& options = changed.options;
  if (changes.ess || changes.draws) {
    options.ess = changes.ess.value_or(Options().ess);
    options.draws = changes.draws;
  }
  options.max_time = changes.max_time;
  options.max_solves = changes.max_solves;
  options.threads = changes.threads.value_or(options.threads);
  options.prefetch = changes.prefetch.value_or(options.prefetch);
  if (changes.width) options.width = changes.width;
  for (const auto& [name, seconds] : changes.timeouts) changed.solvers.timeouts[name] = seconds;
  return run_recorded(changed, save_job(job), record, hooks);
}

std::string resume_advice(const fs::path& folder) {
  return fmt::format("`dampc resume {}` goes on with the run", shell_word(folder.string()));
}

}  // namespace dampc
