#include "write_file.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>

#include "dampc/error.hpp"

namespace dampc::command {

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  const std::filesystem::path hidden =
      path.parent_path() / fmt::format(".{}.{}", path.filename().string(), ::getpid());
  if (std::FILE* file = std::fopen(hidden.c_str(), "wb")) {
    const bool is_whole = std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size();
    if (std::fclose(file) == 0 && is_whole && std::rename(hidden.c_str(), path.c_str()) == 0) return;
  }
  const std::string cause = std::generic_category().message(errno);
  ::unlink(hidden.c_str());
  throw Error(fmt::format("cannot write {}: {}", path.string(), cause));
}

}  // namespace dampc::command
