#pragma once

#include <filesystem>
#include <string_view>

namespace dampc {

/// A file that appears under its name whole or not at all. Until `publish` it is a hidden file beside its
/// destination, which the destructor removes. Every failure throws an Error that names the destination.
class PendingFile {
 public:
  explicit PendingFile(std::filesystem::path destination);
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  /// Writes without a buffer.
  void write(std::string_view bytes);
  /// Waits until the bytes are on the disk.
  void sync();
  void close();
  /// Renames the closed file, replacing whatever has the name.
  void publish();

  /// Returns whether a file's name is the hidden name of a PendingFile that is, or was, being written.
  static bool is_hidden_name(std::string_view name, std::string_view destination_start);

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path destination_;
  std::filesystem::path hidden_;
  int descriptor_ = -1;
};

}  // namespace dampc
