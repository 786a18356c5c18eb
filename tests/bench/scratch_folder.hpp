#pragma once

#include <fmt/core.h>
#include <unistd.h>

#include <filesystem>
#include <string>

namespace bench {

class ScratchFolder {
 public:
  ScratchFolder() { std::filesystem::create_directory(path_); }
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  std::string operator/(const std::string& name) const { return path_ / name; }

 private:
  std::filesystem::path path_ =
      std::filesystem::temp_directory_path() / fmt::format("dampc-bench-{}", getpid());
};

}  // namespace bench
