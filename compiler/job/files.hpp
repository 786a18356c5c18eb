// Whole files. Reading and writing throw Error.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace dampc {

/// Returns the type of what a path leads to, which is `not_found` or `none` if that cannot be told.
std::filesystem::file_type type_of(const std::filesystem::path& path);

/// Returns the bytes of a file or pipe. It stops soon after it has more than `enough`.
std::string read_file(const std::filesystem::path& path, std::size_t enough = std::string::npos);
/// Returns the text of a file as UTF-8.
std::string read_text(const std::filesystem::path& path);
/// The file gets all the bytes, or stays as it was.
void write_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace dampc
