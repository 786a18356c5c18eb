// A new, empty folder for a test or a benchmark.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>

namespace dampc {

/// It goes, with all that it holds, when this does.
class TemporaryFolder {
 public:
  TemporaryFolder() {
    std::string pattern = std::filesystem::temp_directory_path() / "dampc-test-XXXXXX";
    if (::mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make a temporary folder");
    path_ = pattern;
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ / name; }

  /// Makes any folders that the file needs, and returns its path.
  std::string save(const std::string& name, const std::string& bytes) const {
    const std::filesystem::path file = path_ / name;
    create_directories(file.parent_path());
    // Some file systems wait for the disk when a file is overwritten, but not when it is new.
    remove(file);
    std::ofstream(file, std::ios::binary) << bytes;
    return file;
  }

  /// Empty if there is no such file.
  std::string read(const std::string& name) const {
    std::ostringstream bytes;
    bytes << std::ifstream(path_ / name, std::ios::binary).rdbuf();
    return bytes.str();
  }

 private:
  std::filesystem::path path_;
};

}  // namespace dampc
