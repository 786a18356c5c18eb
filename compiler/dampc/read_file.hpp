#pragma once

#include <filesystem>
#include <string>

namespace dampc::command {

/// The bytes of a file or pipe. Throws Error.
std::string read_file(const std::filesystem::path& path);

}  // namespace dampc::command
