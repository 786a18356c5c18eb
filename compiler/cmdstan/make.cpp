// What `make MODEL` does. It checks the program, and leaves the compiling to the run, which knows the data.
#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "cmdstan/scripts.hpp"
#include "cmdstan/stanc_options.hpp"
#include "cmdstan/strings.hpp"
#include "dampc/compiler.hpp"
#include "job/files.hpp"
#include "syntax/limits.hpp"
#include "syntax/words.hpp"

namespace dampc::cmdstan {
namespace {

namespace fs = std::filesystem;

/// Returns a variable that the makefile exported.
std::string from_makefile(const std::string& name) {
  const char* const value = std::getenv(("DAMPC_" + name).c_str());
  return value != nullptr ? value : "";
}

void verify_variables(const ClientOutput& output) {
  if (!trim(from_makefile("USER_HEADER")).empty()) {
    throw Error(ErrorKind::Options,
                "dampc cannot use USER_HEADER, which is C++; write those functions in Stan, or use CmdStan");
  }
  const std::string names = from_makefile("VARIABLES");
  for (const std::string_view name : split(names, " ")) {
    if (name.find('/') != std::string_view::npos) {
      throw Error(
          ErrorKind::Options,
          fmt::format("make takes the path {}=... for a variable; move the model to a path with no `=`",
                      name));
    }
    if (!name.empty() && !is_one_of(name, "STANCFLAGS STAN_THREADS USER_HEADER"))
      output.unused(fmt::format("{} has no effect, since dampc uses no C++ compiler", name));
  }
}

}  // namespace

int make_target(Words /*words*/, ClientOutput& output) {
  verify_variables(output);
  const std::string target = from_makefile("TARGET");
  if (target == "help") {
    output.print("This folder stands in for CmdStan. `make PATH` makes an executable of PATH.stan.\n");
    return 0;
  }
  BuiltModel model{.path = fs::absolute(target + ".stan")};
  if (!fs::exists(model.path)) {
    throw Error(ErrorKind::Options,
                target.starts_with("print-") || target.ends_with(".hpp") || target.ends_with(".o")
                    ? fmt::format("dampc uses no C++, so it cannot make {}", target)
                    : fmt::format("there is no file {}", model.path));
  }
  verify_replaceable(target);

  const StancOptions options = parse_stanc_options(split_stanc_flags(from_makefile("STANCFLAGS")), output);
  if (options.action != StancOptions::Action::Check || !options.file.empty() || !options.output_file.empty())
    throw Error(ErrorKind::Options, "STANCFLAGS cannot name a file, or ask for anything but compiling");
  model.name = options.name.empty() ? fs::path(target).filename().string() + "_model" : options.name;
  std::ranges::replace_if(model.name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  model.name_in_messages = options.name_in_messages;
  model.include_paths = options.include_paths;
  const std::string threads(trim(from_makefile("STAN_THREADS")));
  model.has_threads = flag_in(threads).value_or(!threads.empty());

  output.rename(model.path, model.name_in_messages);
  const Program program = Program::parse(read_file(model.path, limits::source_bytes), model.path,
                                         {model.include_paths.begin(), model.include_paths.end()});
  for (const std::string& warning : program.warnings()) output.warning(warning);
  if (!program.externs().empty())
    throw Error(ErrorKind::Model, "a model with `extern` functions needs `dampc run`, which can supply them");
  model.files[model.path] = read_text(model.path);
  for (const std::string& path : program.included_files()) model.files[path] = read_text(path);
  write_executable(target, model);
  return 0;
}

}  // namespace dampc::cmdstan
