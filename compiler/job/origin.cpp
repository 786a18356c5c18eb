#include "job/origin.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <random>
#include <system_error>

#include "core/archive.hpp"
#include "exec/process/library.hpp"
#include "job/files.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

Ingredient file_ingredient(const Job& job, std::string name, const std::string& path) {
  const std::string file = input_path(job, path);
  const fs::file_type type = type_of(file);
  // There is no telling whether a device gives the same again.
  const bool is_device = type == fs::file_type::character || type == fs::file_type::block;
  try {
    return {std::move(name), is_device ? std::to_string(std::random_device()()) : file_digest(file), path};
  } catch (const Error& error) {
    throw Error(ErrorKind::Storage, error.what(), {file});
  }
}

/// Returns the words of a shell command, and the parts of them after `=`, but for those that it writes to.
std::vector<std::string> words_of(const std::string& command) {
  std::vector<std::string> words;
  std::string word;
  char quote = 0;
  bool is_output = false;
  for (const char c : command + ' ') {
    if (c == quote || (quote == 0 && (c == '\'' || c == '"'))) {
      quote = c == quote ? '\0' : c;
    } else if (quote != 0 || std::string_view(" \t\n;&|()<>=").find(c) == std::string_view::npos) {
      word += c;
    } else {
      if (!word.empty() && !is_output && std::ranges::count(words, word) == 0) words.push_back(word);
      is_output = c == '>' || (is_output && word.empty());
      word.clear();
    }
  }
  return words;
}

void add_solvers(const Job& job, const RunOrigin* earlier, std::vector<Ingredient>& ingredients) {
  const SolverOptions& solvers = job.solvers;
  for (std::size_t index = 0; index < solvers.libraries.size(); ++index) {
    const std::string& name = solvers.libraries[index];
    const std::string path = type_of(input_path(job, name)) == fs::file_type::regular
                                 ? name
                                 : process::Library(name, job.directory).path();
    ingredients.push_back(file_ingredient(job, fmt::format("library {}", index + 1), path));
  }
  for (const auto& [function, command] : solvers.commands) {
    ingredients.push_back({"--exec " + function, '`' + command + '`'});
    int place = 0;
    for (const std::string& word : words_of(command)) {
      const std::string name = fmt::format("word {} of --exec {}", ++place, function);
      // A file that was not there at first is the program's own output.
      const bool counts = earlier == nullptr
                              ? ::access(input_path(job, word).c_str(), R_OK) == 0
                              : std::ranges::count(earlier->ingredients, name, &Ingredient::name) > 0;
      if (counts && type_of(input_path(job, word)) == fs::file_type::regular)
        ingredients.push_back(file_ingredient(job, name, word));
    }
  }
}

std::string names_text(std::vector<std::string> names) {
  std::ranges::sort(names);
  return fmt::format("`{}`", fmt::join(names, ","));
}

/// Finds where the job's relative paths lead to the run's files. That is where it was started, or the same
/// place as seen from the run's folder, if the two were moved together.
fs::path working_directory(const RunOrigin& origin, const fs::path& folder) {
  const fs::path beside = (folder / origin.relative_directory).lexically_normal();
  std::error_code absent;
  if (!fs::is_directory(beside, absent) || fs::equivalent(beside, origin.directory, absent))
    return origin.directory;
  const auto has_files = [&](const fs::path& directory) {
    return std::ranges::all_of(origin.ingredients, [&](const Ingredient& each) {
      const fs::path path = directory / each.path;
      return each.path.empty() ||
             (type_of(path) == fs::file_type::regular && file_digest(path) == each.value);
    });
  };
  return !has_files(beside) && fs::is_directory(origin.directory, absent) ? fs::path(origin.directory)
                                                                          : beside;
}

void transfer(const Archive& archive, Job& job) {
  archive("model", job.model, "bindings", job.bindings, "settings", job.settings, "drop_missing",
          job.drop_missing, "save", job.save, "no_save", job.no_save, "inits", job.inits, "seed", job.seed);
  archive("include_paths", job.include_paths, "files", job.files, "digits", job.digits);
  job.data.resize(archive["data"].length(job.data.size()));
  archive["data"].each(job.data.size(), [&](const Archive& file, std::size_t index) {
    file("path", job.data[index].path, "name", job.data[index].name);
  });
  SolverOptions& solvers = job.solvers;
  archive("libraries", solvers.libraries, "commands", solvers.commands, "timeouts", solvers.timeouts,
          "rejects_crashes", solvers.rejects_crashes, "servers", solvers.servers, "server_configs",
          solvers.server_configs);
  Options& options = job.options;
  std::string prefetch(to_string(options.prefetch));
  archive("starts", options.starts, "threads", options.threads, "prefetch", prefetch, "width", options.width);
  options.prefetch = parse_prefetch(prefetch).value_or(Prefetch::Auto);
}

}  // namespace

std::string save_job(Job job) {
  return Archive::write([&](const Archive& archive) { transfer(archive, job); });
}

Job restore_job(std::string_view bytes) {
  Job job;
  Archive::read(bytes, [&](const Archive& archive) { transfer(archive, job); });
  return job;
}

Job recorded_job(const fs::path& folder) {
  const std::optional<RecordedRun> found = read_record(folder, false);
  if (!found) {
    throw Error(ErrorKind::Storage,
                fmt::format("{} holds no run to resume: {}", folder.string(),
                            fs::is_directory(folder) ? "it has no record" : "there is no such folder"));
  }
  const RunOrigin& origin = found->status.origin;
  Job job = origin.job.empty() ? Job() : restore_job(origin.job);
  const Options own = std::exchange(job.options, found->status.options);
  job.seed = job.options.seed;
  job.options.starts = own.starts;
  job.options.threads = own.threads;
  job.options.prefetch = own.prefetch;
  job.options.width = own.width;
  job.options.max_time.reset();
  job.directory = working_directory(origin, fs::canonical(folder));
  std::error_code absent;
  if (fs::equivalent(job.directory, ".", absent)) job.directory.clear();
  job.output = folder;
  job.mode = RunRecord::Mode::Resume;
  job.command = origin.command;
  return job;
}

std::vector<std::string> input_paths(const Job& job) {
  std::vector<std::string> paths = job.inits;
  for (const DataFile& file : job.data) paths.push_back(file.path);
  for (std::string& path : paths) path = input_path(job, path);
  return paths;
}

std::vector<Ingredient> ingredients_of(const Job& job, const ParsedModel& model, const RunOrigin* earlier) {
  std::vector<Ingredient> ingredients{
      {"the model", digest(model.source), job.files.empty() ? job.model : ""}};
  for (const auto& [path, text] : job.files) ingredients.push_back({"the text of " + path, digest(text)});
  const auto add_files = [&](std::string_view kind, const std::vector<std::string>& paths) {
    for (std::size_t index = 0; index < paths.size(); ++index)
      ingredients.push_back(file_ingredient(job, fmt::format("{} {}", kind, index + 1), paths[index]));
  };
  std::vector<std::string> included = model.program.included_files();
  for (std::string& path : included) path = fs::path(path).lexically_proximate(job.directory);
  if (job.files.empty()) add_files("included file", included);
  std::vector<std::string> unnamed;
  for (const auto& [path, name] : job.data) {
    if (name.empty()) {
      unnamed.push_back(path);
    } else {
      ingredients.push_back(file_ingredient(job, fmt::format("the file of `{}`", name), path));
    }
  }
  add_files("data file", unnamed);
  add_files("--init file", job.inits);
  for (const auto& [name, text] : job.bindings) ingredients.push_back({"--bind " + name, '`' + text + '`'});
  for (const auto& [name, text] : job.settings) ingredients.push_back({"--set " + name, '`' + text + '`'});
  ingredients.push_back({"--missing", job.drop_missing ? "drop" : "error"});
  if (job.save) ingredients.push_back({"--save", names_text(*job.save)});
  if (!job.no_save.empty()) ingredients.push_back({"--no-save", names_text(job.no_save)});
  add_solvers(job, earlier, ingredients);
  return ingredients;
}

}  // namespace dampc
