#include "read_run.hpp"

#include <fmt/core.h>
#include <simdjson.h>

#include <algorithm>
#include <limits>
#include <system_error>
#include <thread>
#include <utility>

#include "dampc/error.hpp"
#include "dampc/record.hpp"
#include "read_chain.hpp"
#include "read_file.hpp"
#include "syntax/decode_text.hpp"

namespace dampc::command {
namespace {

namespace fs = std::filesystem;

/// An object of run.json, whose accessors throw an Error that names the key.
class Fields {
 public:
  Fields(simdjson::dom::element object, const std::string& file) : object_(object), file_(file) {}

  template <typename Value>
  Value get(const char* key) const {
    Value value{};
    if (object_[key].get(value) != simdjson::SUCCESS) refuse(key);
    return value;
  }

  int small(const char* key) const {
    const auto value = get<std::uint64_t>(key);
    if (value > static_cast<std::uint64_t>(std::numeric_limits<int>::max())) refuse(key);
    return static_cast<int>(value);
  }

  /// Non-finite figures are strings in the file.
  double figure(const char* key) const {
    return object_[key].is_string() ? std::numeric_limits<double>::quiet_NaN() : get<double>(key);
  }

  template <typename Value>
  Value named(const char* key, std::optional<Value> (*parse)(std::string_view)) const {
    const std::optional<Value> value = parse(get<std::string_view>(key));
    if (!value) refuse(key);
    return *value;
  }

  std::vector<std::string> strings(const char* key) const {
    std::vector<std::string> texts;
    for (const simdjson::dom::element element : get<simdjson::dom::array>(key)) {
      std::string_view text;
      if (element.get(text) != simdjson::SUCCESS) refuse(key);
      texts.emplace_back(text);
    }
    return texts;
  }

  bool has(const char* key) const { return object_[key].error() == simdjson::SUCCESS; }

  std::vector<int> smalls(const char* key) const {
    std::vector<int> values;
    for (const simdjson::dom::element element : get<simdjson::dom::array>(key)) {
      std::uint64_t value = 0;
      if (element.get(value) != simdjson::SUCCESS || !std::in_range<int>(value)) refuse(key);
      values.push_back(static_cast<int>(value));
    }
    return values;
  }

  Fields within(const char* key) const { return {get<simdjson::dom::element>(key), file_}; }

 private:
  [[noreturn]] void refuse(const char* key) const {
    throw Error(fmt::format("{} is damaged: `{}` is missing or has a wrong value", file_, key));
  }

  simdjson::dom::element object_;
  const std::string& file_;
};

StageReport read_stage(const Fields& stage) {
  return {.name = std::string(stage.get<std::string_view>("name")),
          .tier = stage.small("tier"),
          .is_split = stage.get<bool>("split"),
          .evaluations = stage.get<std::int64_t>("evaluations"),
          .tested = stage.get<std::int64_t>("tested"),
          .passed = stage.get<std::int64_t>("passed"),
          .cost = stage.figure("cost"),
          .seconds = stage.figure("seconds")};
}

/// Returns the checksum of each chain.
std::vector<std::string> read_report(const std::string& text, const std::string& file, SavedRun& run) {
  simdjson::dom::parser parser;
  simdjson::dom::element root;
  if (parser.parse(decode_text(text)).get(root) != simdjson::SUCCESS) {
    throw Error(file + " is damaged: it is not valid JSON. Move it away to summarise the chain files alone");
  }
  const Fields fields(root, file);
  if (const int format = fields.small("format"); format != run_format) {
    throw Error(fmt::format("{} has format {}, but this dampc reads format {}", file, format, run_format));
  }
  Result& result = run.result;
  result.method = fields.named("method", parse_method);
  result.reason = fields.get<std::string_view>("reason");
  if (fields.has("subchain")) result.subchain = fields.smalls("subchain");
  if (fields.has("bypass")) {
    const Fields bypass = fields.within("bypass");
    result.bypass = {.steps = bypass.get<std::int64_t>("steps"),
                     .accepted = bypass.get<std::int64_t>("accepted")};
  }
  if (fields.has("surrogates")) {
    for (const simdjson::dom::element element : fields.get<simdjson::dom::array>("surrogates")) {
      const Fields surrogate(element, file);
      result.surrogates.push_back({std::string(surrogate.get<std::string_view>("name")),
                                   std::string(surrogate.get<std::string_view>("for")),
                                   surrogate.get<bool>("used"), surrogate.figure("passed"),
                                   surrogate.figure("upheld")});
    }
  }
  if (fields.has("nuts")) {
    const Fields nuts = fields.within("nuts");
    result.nuts = {.metric = std::string(nuts.get<std::string_view>("metric")),
                   .step_size = nuts.figure("step_size"),
                   .divergences = nuts.get<std::int64_t>("divergences")};
  }
  result.threads = fields.small("threads");
  result.thin = fields.get<std::int64_t>("thin");
  result.warmup_steps = fields.get<std::int64_t>("warmup");
  result.steps = fields.get<std::int64_t>("steps");
  result.accepted = fields.get<std::int64_t>("accepted");
  for (const simdjson::dom::element stage : fields.get<simdjson::dom::array>("stages")) {
    result.stages.push_back(read_stage({stage, file}));
  }
  const Fields prefetch = fields.within("prefetch");
  result.prefetch = {prefetch.named("strategy", parse_prefetch), prefetch.small("width"),
                     prefetch.figure("steps_per_tour")};
  const Fields seconds = fields.within("seconds");
  result.warmup_seconds = seconds.figure("warmup");
  result.sampling_seconds = seconds.figure("sampling");
  run.notes = {.seed = fields.get<std::uint64_t>("seed"),
               .read_seconds = seconds.figure("read"),
               .compile_seconds = seconds.figure("compile"),
               .warnings = fields.strings("warnings")};
  if (fields.has("source")) run.notes.source = fields.get<std::string_view>("source");
  if (fields.has("checkpoint")) run.checkpoint = fields.get<std::string_view>("checkpoint");
  const auto ending = fields.get<std::string_view>("ending");
  run.is_trusted = ending == "converged" || ending == "draws_done";
  return fields.strings("checksums");
}

std::vector<int> chain_numbers(const fs::path& folder) {
  std::error_code error;
  const fs::directory_iterator entries(folder, error);
  if (error) throw Error(fmt::format("cannot read a run from {}: {}", folder.string(), error.message()));
  std::vector<int> numbers;
  for (const fs::directory_entry& entry : entries) {
    if (const auto number = chain_file_number(entry.path().filename().string())) numbers.push_back(*number);
  }
  if (numbers.empty())
    throw Error(fmt::format("{} holds no run: it has no {}", folder.string(), chain_file_name(1)));
  std::ranges::sort(numbers);
  return numbers;
}

void verify_chains_present(const fs::path& folder, const std::vector<int>& numbers, int recorded) {
  for (int number = 1; number <= recorded; ++number) {
    if (!std::ranges::binary_search(numbers, number)) {
      throw Error(fmt::format("{} is missing; the run had {} chains",
                              (folder / chain_file_name(number)).string(), recorded));
    }
  }
  if (numbers.back() > recorded) {
    throw Error(fmt::format("{} is not from this run, which had {} chains",
                            (folder / chain_file_name(numbers.back())).string(), recorded));
  }
}

SavedRun read_files(const fs::path& folder) {
  const std::vector<int> numbers = chain_numbers(folder);
  const fs::path record = folder / run_file_name;
  SavedRun run{.has_record = fs::exists(record)};
  std::vector<std::string> checksums;
  if (run.has_record) {
    run.is_judged = true;
    checksums = read_report(read_file(record), record.string(), run);
    verify_chains_present(folder, numbers, static_cast<int>(checksums.size()));
  } else {
    run.notes.warnings.push_back(record.string() + " is missing, so the run's own warnings are unknown");
  }

  std::vector<KeptDraws>& chains = run.result.chains;
  const std::string first = chain_file_name(numbers[0]);
  for (const int number : numbers) {
    const std::string path = (folder / chain_file_name(number)).string();
    ChainFile chain = read_chain(path);
    if (chains.empty()) {
      run.columns = std::move(chain.columns);
    } else if (chain.columns != run.columns) {
      throw Error(fmt::format("{} has other columns than {}", path, first));
    } else if (chain.draws.lp.size() != chains[0].lp.size()) {
      throw Error(fmt::format("{} has {} draws, but {} has {}", path, chain.draws.lp.size(), first,
                              chains[0].lp.size()));
    }
    if (run.has_record && checksum(chain.draws) != checksums[chains.size()]) {
      run.is_intact = false;
      run.notes.warnings.push_back(
          path + " no longer holds the draws that the run wrote; it was rounded, edited or replaced");
    }
    chains.push_back(std::move(chain.draws));
  }
  return run;
}

/// The id that run.json names, or nothing if it cannot be read.
std::optional<std::string> written_from(const fs::path& folder) {
  try {
    SavedRun run;
    read_report(read_file(folder / run_file_name), "", run);
    return run.checkpoint;
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::string standing_of(const RecordedRun& recorded) {
  if (recorded.is_running) return "is still going";
  return recorded.status.is_finished ? "is finished, and `dampc resume` writes its files"
                                     : "was cut off, and `dampc resume` goes on with it";
}

SavedRun from_record(const fs::path& folder, RecordedRun recorded) {
  SavedRun run{.columns = column_names(recorded.variables), .has_record = true};
  read_report(recorded.status.report, "the checkpoint in " + folder.string(), run);
  run.result.chains = std::move(recorded.chains);
  std::ranges::move(recorded.status.warnings, std::back_inserter(run.notes.warnings));
  run.notes.warnings.push_back(fmt::format("these are the draws at the last checkpoint: the run in {} {}",
                                           folder.string(), standing_of(recorded)));
  return run;
}

SavedRun read_latest(const fs::path& folder) {
  const std::optional<std::string> written = written_from(folder);
  std::error_code absent;
  const bool has_files = fs::exists(folder / chain_file_name(1), absent);
  std::optional<RecordedRun> recorded;
  std::vector<std::string> doubts;
  try {
    recorded = read_record(folder, false);
    if (recorded && recorded->status.id == written) recorded.reset();
    if (recorded && recorded->status.draws > 0) recorded = read_record(folder);
  } catch (const Error& error) {
    if (!has_files) throw;
    recorded.reset();
    doubts.emplace_back(error.what());
  }
  if (recorded) {
    // A backup may be older than the files.
    doubts = recorded->status.warnings;
    if (recorded->status.draws > 0 && !(written && has_files && !doubts.empty()))
      return from_record(folder, std::move(*recorded));
    const std::string head = doubts.empty() ? "" : doubts[0] + "; ";
    if (!has_files) {
      throw Error(
          fmt::format("{}{} holds no draws yet: the run {}", head, folder.string(), standing_of(*recorded)));
    }
    doubts = {doubts.empty()
                  ? fmt::format("these draws are older than the run in {}, which has none yet and {}",
                                folder.string(), standing_of(*recorded))
                  : head + "these draws are those of the chain files"};
  }
  SavedRun run = read_files(folder);
  std::ranges::move(doubts, std::back_inserter(run.notes.warnings));
  return run;
}

}  // namespace

SavedRun read_run(const fs::path& folder) {
  SavedRun run = read_latest(folder);
  if (run.result.chains[0].lp.empty())
    throw Error(folder.string() +
                " holds no draws: the run stopped before its first, and `dampc resume` goes on with it");
  return run;
}

std::optional<SavedRun> read_intact_run(const fs::path& folder, const std::string& checkpoint) {
  if (written_from(folder) != checkpoint) return std::nullopt;
  try {
    SavedRun run = read_files(folder);
    return run.is_intact ? std::optional(std::move(run)) : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

Posterior summarise_saved(const SavedRun& run) {
  return summarise_columns(run.columns, run.result.chains,
                           static_cast<int>(std::thread::hardware_concurrency()));
}

}  // namespace dampc::command
