#pragma once

#include <filesystem>
#include <string_view>

namespace dampc::command {

/// The file gets all the bytes, or stays as it was. Throws Error.
void write_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace dampc::command
