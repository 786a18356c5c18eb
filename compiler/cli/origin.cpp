#include "origin.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <random>

#include "data/memory.hpp"
#include "data/sources.hpp"
#include "foreign/descriptor.hpp"
#include "foreign/library.hpp"

namespace dampc::command {
namespace {

namespace fs = std::filesystem;

/// The name that `--data` gives a file, if any, and its path.
DataSources::Named data_file(const std::string& argument) {
  Data data;
  data.add_argument(argument);
  const DataSources sources = take_sources(std::move(data));
  return sources.files.empty() ? sources.whole_files[0] : DataSources::Named{"", sources.files[0].path};
}

fs::file_type type_of(const fs::path& path) {
  std::error_code ignored;
  return fs::status(path, ignored).type();
}

/// The descriptor that a path such as /dev/stdin stands for, or -1.
int descriptor_of(std::string_view path) {
  int descriptor = path == "/dev/stdin" ? STDIN_FILENO : -1;
  for (const std::string_view prefix : {"/dev/fd/", "/proc/self/fd/"}) {
    if (path.starts_with(prefix))
      std::from_chars(path.data() + prefix.size(), path.data() + path.size(), descriptor);
  }
  return descriptor;
}

Ingredient file_ingredient(std::string name, const std::string& path) {
  const fs::file_type type = type_of(path);
  // There is no telling whether a device gives the same again.
  const bool is_device = type == fs::file_type::character || type == fs::file_type::block;
  return {std::move(name), is_device ? std::to_string(std::random_device()()) : file_digest(path), path};
}

/// The words of a shell command, and the parts of them after `=`, but for those that it writes to.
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

void add_solvers(const foreign::SolverOptions& solvers, const RunOrigin* earlier,
                 std::vector<Ingredient>& ingredients) {
  for (std::size_t index = 0; index < solvers.libraries.size(); ++index) {
    const std::string& name = solvers.libraries[index];
    const std::string path = type_of(name) == fs::file_type::regular ? name : foreign::Library(name).path();
    ingredients.push_back(file_ingredient(fmt::format("library {}", index + 1), path));
  }
  for (const auto& [function, command] : solvers.commands) {
    ingredients.push_back({"--exec " + function, '`' + command + '`'});
    int place = 0;
    for (const std::string& word : words_of(command)) {
      const std::string name = fmt::format("word {} of --exec {}", ++place, function);
      // A file that was not there at first is the program's own output.
      const bool counts = earlier == nullptr
                              ? type_of(word) == fs::file_type::regular && ::access(word.c_str(), R_OK) == 0
                              : std::ranges::count(earlier->ingredients, name, &Ingredient::name) > 0;
      if (counts && type_of(word) == fs::file_type::regular)
        ingredients.push_back(file_ingredient(name, word));
    }
  }
}

std::string names_text(std::vector<std::string> names) {
  std::ranges::sort(names);
  return fmt::format("`{}`", fmt::join(names, ","));
}

}  // namespace

std::vector<std::string> input_paths(const Arguments& arguments) {
  std::vector<std::string> paths = arguments.inits;
  for (const std::string& argument : arguments.data) paths.push_back(data_file(argument).text);
  return paths;
}

SpooledPipes::SpooledPipes(Arguments& arguments) {
  for (std::string& argument : arguments.data) spool(argument, data_file(argument).text);
  for (std::string& argument : arguments.inits) spool(argument, std::string(argument));
}

SpooledPipes::~SpooledPipes() {
  for (const int descriptor : descriptors_) std::ignore = ::ftruncate(descriptor, 0);
}

void SpooledPipes::spool(std::string& argument, const std::string& path) {
  if (type_of(path) != fs::file_type::fifo) return;
  const std::uint64_t most_bytes = std::min<std::uint64_t>(std::uint64_t{4} << 30, memory_limit() / 2);
  const auto fail = [&] {
    throw Error(fmt::format("cannot read {}: {}", path, std::generic_category().message(errno)));
  };
  // Opening a named pipe again would wait for a writer, who may be done.
  const int own = descriptor_of(path);
  const foreign::Descriptor pipe(own >= 0 ? ::dup(own) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (pipe.get() < 0) fail();
  const int memory = descriptors_.emplace_back(::memfd_create("dampc-input", MFD_CLOEXEC));
  if (memory < 0) fail();
  std::string block(1 << 16, '\0');
  for (std::uint64_t total = 0;;) {
    pollfd ready{.fd = pipe.get(), .events = POLLIN};
    if (::fcntl(pipe.get(), F_GETFL) & O_NONBLOCK) ::poll(&ready, 1, -1);
    const ssize_t count = ::read(pipe.get(), block.data(), block.size());
    if (count == 0) break;
    if (count < 0 && errno == EINTR) continue;
    if (count < 0 || ::write(memory, block.data(), static_cast<std::size_t>(count)) != count) fail();
    total += static_cast<std::uint64_t>(count);
    if (total > most_bytes)
      throw Error(
          fmt::format("{} is a pipe with more than {} MiB; save it as a file", path, most_bytes >> 20));
  }
  if (own >= 0) {
    if (::dup2(memory, own) < 0) fail();
  } else {
    argument.replace(argument.size() - path.size(), path.size(), fmt::format("/dev/fd/{}", memory));
  }
}

std::vector<Ingredient> ingredients_of(const Arguments& arguments, const ParsedModel& model,
                                       const RunOrigin* earlier) {
  std::vector<Ingredient> ingredients{{"the model", digest(model.source), arguments.operand}};
  const auto add_files = [&](std::string_view kind, const std::vector<std::string>& paths) {
    for (std::size_t index = 0; index < paths.size(); ++index)
      ingredients.push_back(file_ingredient(fmt::format("{} {}", kind, index + 1), paths[index]));
  };
  add_files("included file", model.program.included_files());
  std::vector<std::string> unnamed;
  for (const std::string& argument : arguments.data) {
    const auto [name, path] = data_file(argument);
    if (name.empty()) {
      unnamed.push_back(path);
    } else {
      ingredients.push_back(file_ingredient(fmt::format("the file of `{}`", name), path));
    }
  }
  add_files("data file", unnamed);
  add_files("--init file", arguments.inits);
  for (const auto& [name, text] : arguments.bindings)
    ingredients.push_back({"--bind " + name, '`' + text + '`'});
  for (const auto& [name, text] : arguments.settings)
    ingredients.push_back({"--set " + name, '`' + text + '`'});
  ingredients.push_back({"--missing", arguments.drop_missing ? "drop" : "error"});
  if (arguments.save) ingredients.push_back({"--save", names_text(*arguments.save)});
  if (!arguments.no_save.empty()) ingredients.push_back({"--no-save", names_text(arguments.no_save)});
  add_solvers(arguments.solvers, earlier, ingredients);
  return ingredients;
}

RunOrigin origin_of(const Arguments& arguments, const ParsedModel& model, const fs::path& folder,
                    const RunOrigin* earlier) {
  RunOrigin origin{.ingredients = ingredients_of(arguments, model, earlier),
                   .command = arguments.words,
                   .directory = fs::current_path().string()};
  origin.relative_directory = fs::path(origin.directory).lexically_relative(fs::canonical(folder)).string();
  return origin;
}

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

void verify_no_pipes(const RunOrigin& origin) {
  for (const Ingredient& each : origin.ingredients) {
    const fs::file_type type = type_of(each.path);
    const bool is_given_again = each.path == "/dev/stdin" && type != fs::file_type::character;
    if (is_given_again || (descriptor_of(each.path) < 0 && type != fs::file_type::fifo)) continue;
    throw Error(
        fmt::format("{} came from a pipe; repeat the run's command, pipe and all, with --resume", each.name));
  }
}

}  // namespace dampc::command
