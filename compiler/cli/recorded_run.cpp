#include "recorded_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <future>

#include "console.hpp"
#include "origin.hpp"
#include "ranks.hpp"
#include "read_run_json.hpp"
#include "run_text.hpp"
#include "sampling.hpp"
#include "text_table.hpp"

namespace dampc::command {
namespace {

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

std::string way_on(const RunRecord& record) {
  return fmt::format("`dampc resume {}` goes on with the run", shell_word(record.folder().string()));
}

/// Prints a run that has reached this goal, if its files are as it wrote them.
std::optional<Exit> show_if_finished(const RunRecord& record, const Options& options, Console& console) {
  const std::optional<RunStatus>& earlier = record.earlier();
  if (!earlier || !earlier->is_finished || earlier->options.draws != options.draws ||
      (!options.draws && earlier->options.ess != options.ess))
    return std::nullopt;
  const std::optional<SavedRun> run = read_intact_run(record.folder(), earlier->id);
  if (!run) return std::nullopt;
  for (const std::string& warning : run->notes.warnings) console.warning(warning);
  console.result(posterior_text(summarise_saved(*run), false, console.palette()) + '\n' +
                 sampler_text(run->result, run->notes, console.palette()) + "Written to   " +
                 record.folder().string() + '\n');
  return options.draws || run->result.ending == Ending::Converged ? Exit::Done : Exit::Untrustworthy;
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
  const auto rejects = [](const std::string& word) {
    return word == "reject" || word == "--on-crash=reject";
  };
  if (has_failures && std::ranges::any_of(record.earlier()->origin.command, rejects)) {
    record.warn(
        "workers failed before the run was resumed, under --on-crash reject, so the posterior may be cut at "
        "the inputs in " +
        name);
  }
}

bool has_large_inputs(const Arguments& arguments) {
  return std::ranges::any_of(input_paths(arguments), [](const std::string& path) {
    std::error_code absent;
    return fs::file_size(path, absent) >= bytes_for_a_thread && !absent;
  });
}

Exit sample_and_write(const LoadedModel& model, const Options& options, bool quiet, RunRecord& record,
                      Console& console) {
  const Interruption interruption;
  SampledRun run = sample_model(model, options, interruption, "", quiet, console, &record);
  if (record.earlier()) keep_earlier_samples(record.earlier()->report, run.result);
  // The files come first, so that a closed pipe cannot lose the draws.
  const bool is_written = record.write_files(model.density->info(), run.result, run.notes);
  if (run.exit == Exit::StoppedEarly || run.exit == Exit::Interrupted) console.note(way_on(record) + ".\n");
  if (!is_written) {
    console.warning(fmt::format("the chain files in {} are left as they were", record.folder().string()));
    return run.exit;
  }
  if (!run.result.chains[0].lp.empty())
    console.result(posterior_text(run.posterior, false, console.palette()) + '\n');
  console.result(sampler_text(run.result, run.notes, console.palette()) + "Written to   " +
                 record.folder().string() + '\n');
  return run.exit;
}

}  // namespace

Exit run_recorded(Arguments arguments, RunRecord& record, Console& console) {
  const std::optional<RunStatus>& earlier = record.earlier();
  if (earlier && !arguments.seed) arguments.seed = earlier->options.seed;
  arguments.has_begun = earlier.has_value();
  settle_seed(arguments);
  arguments.output = record.folder().string();
  const ParsedModel parsed = parse_source(arguments, console);
  verify_ranks_can_read(arguments);
  std::optional<SpooledPipes> pipes(std::in_place, arguments);

  const auto begin = [&] {
    record.begin(origin_of(arguments, parsed, record.folder(), earlier ? &earlier->origin : nullptr),
                 arguments.sampler);
  };
  std::future<void> beginning;
  if (!earlier && arguments.solvers.libraries.empty() && has_large_inputs(arguments)) {
    beginning = std::async(std::launch::async, begin);
  } else {
    begin();
  }
  if (earlier) {
    for (const std::string& warning : earlier->warnings) console.warning(warning);
    if (const auto exit = show_if_finished(record, arguments.sampler, console)) return *exit;
    if (!arguments.quiet) {
      console.note(fmt::format(
          "Resuming {}.\n", earlier->draws == 0 ? "before the first draw"
                                                : "after " + counted(earlier->draws, "draw") + " a chain"));
    }
    set_workers_aside(record);
  }

  announce_run(arguments);
  LoadedModel model = load_model(parsed, arguments, console);
  Options options = sampler_options(arguments, *model.density);
  spread_over_ranks(arguments, parsed, model, options, console);
  options.most_held_values = most_shown_entries;
  if (beginning.valid()) beginning.get();
  pipes.reset();
  record.annotate(model.notes);
  try {
    return sample_and_write(model, options, arguments.quiet, record, console);
  } catch (const Error& error) {
    const std::string_view message = error.what();
    if (!record.is_resumable() || message.starts_with("cannot resume") || message.starts_with("the record") ||
        message.starts_with("cannot write to standard output"))
      throw;
    throw Error(fmt::format("{}\n  Once the cause is gone, {}.", message, way_on(record)));
  }
}

}  // namespace dampc::command
