#pragma once

#include <filesystem>
#include <string>

namespace dampc::command {

/// The bytes of a file or pipe. It stops soon after it has more than `enough`. Throws Error.
std::string read_file(const std::filesystem::path& path, std::size_t enough = std::string::npos);

}  // namespace dampc::command
