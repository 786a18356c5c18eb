#pragma once

#include <string_view>
#include <vector>

namespace dampc {

struct LibraryFile {
  std::string_view name;
  std::string_view text;
};

/// Returns the files of compiler/library, which the build embeds. Their text lives as long as the process.
std::vector<LibraryFile> library_files();

}  // namespace dampc
