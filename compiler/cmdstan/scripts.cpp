#include "cmdstan/scripts.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "cmdstan/stand_in.hpp"
#include "cmdstan/strings.hpp"
#include "dampc/error.hpp"
#include "job/files.hpp"

namespace dampc::cmdstan {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(BuiltModel, name, path, name_in_messages, include_paths, files,
                                   has_threads)

namespace {

namespace fs = std::filesystem;

constexpr std::string_view interpreter_line = "#!/bin/sh\n";

/// The command's own path is the only text that is put into a script's commands. If the command has since
/// moved, the script looks for it on the PATH.
void write_script(const fs::path& path, std::string_view arguments, std::string_view comment) {
  const std::string command = replaced(fs::read_symlink("/proc/self/exe").string(), "'", R"('\'')");
  write_file(path, fmt::format("{}{}program='{}'\n[ -x \"$program\" ] || program=dampc\n"
                               "exec \"$program\" {} {} \"$@\"\n{}",
                               interpreter_line, signature_line, command, tool_option, arguments, comment));
  // Whoever may read the file may run it.
  const auto mode = static_cast<unsigned>(fs::status(path).permissions());
  fs::permissions(path, static_cast<fs::perms>((mode & (S_IRUSR | S_IRGRP | S_IROTH)) >> 2),
                  fs::perm_options::add);
}

}  // namespace

void verify_replaceable(const fs::path& path) {
  const fs::file_status status = fs::symlink_status(path);
  if (!fs::exists(status)) return;
  if (fs::is_regular_file(status)) {
    const std::string start = read_file(path, signature_line.size());
    if (start.starts_with(signature_line) ||
        start.starts_with(std::string(interpreter_line).append(signature_line)))
      return;
  }
  throw Error(ErrorKind::Storage,
              fmt::format("dampc did not write {}, and will not replace it", path.string()), {path});
}

void write_tool(const fs::path& path, std::string_view tool) { write_script(path, tool, ""); }

void write_executable(const fs::path& path, const BuiltModel& model) {
  const std::string line =
      nlohmann::json(model).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
  write_script(path, "model \"$0\"", "# " + line + '\n');
}

BuiltModel read_executable(const fs::path& path) {
  const std::string script = read_file(path);
  try {
    const std::size_t start = script.rfind("\n# {");
    auto model =
        nlohmann::json::parse(start == std::string::npos ? "" : script.substr(start + 3)).get<BuiltModel>();
    if (model.files.contains(model.path)) return model;
  } catch (const nlohmann::json::exception&) {  // NOLINT(bugprone-empty-catch)
    // The message below covers it.
  }
  throw Error(ErrorKind::Storage, fmt::format("{} is damaged; compile the model again", path.string()),
              {path});
}

}  // namespace dampc::cmdstan
