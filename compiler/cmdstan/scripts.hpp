// The scripts that call the command: the folder's programs, and a model's executable. All throw Error.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace dampc::cmdstan {

/// Each file that we may replace has this line among its first two.
inline constexpr std::string_view signature_line = "# dampc wrote this file, and may replace it.\n";

/// Throws unless there is nothing at the path, or a file of ours.
void verify_replaceable(const std::filesystem::path& path);

void write_tool(const std::filesystem::path& path, std::string_view tool);

/// A client may copy the executable elsewhere and delete the sources, so it carries all that it needs.
struct BuiltModel {
  /// The name in output files, such as "m_model".
  std::string name;
  /// The path that the model's file had, and what messages call it if not that.
  std::string path;
  std::string name_in_messages;
  std::vector<std::string> include_paths;
  /// The text of that file and of those that it includes, by path.
  std::map<std::string, std::string> files;
  /// It was made with STAN_THREADS.
  bool has_threads = false;
};

/// The model goes into a comment after the script's last command, as one line of JSON.
void write_executable(const std::filesystem::path& path, const BuiltModel& model);
BuiltModel read_executable(const std::filesystem::path& path);

}  // namespace dampc::cmdstan
