#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "core/archive.hpp"

namespace dampc::record {

/// A failure of the record, and never of the model.
class RecordError : public Error {
 public:
  explicit RecordError(const std::string& message) : Error(ErrorKind::Storage, message) {}
};

/// An open file. Every failure throws a RecordError that names it.
class File {
 public:
  /// `Write` also reads, and makes the file if it is missing.
  enum class Mode { Read, Write };

  File(std::filesystem::path path, Mode mode);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  const std::filesystem::path& path() const { return path_; }
  std::uint64_t size() const;
  /// Fills `bytes`, which is shorter than `count` only at the end of the file.
  void read(std::uint64_t offset, std::size_t count, std::string& bytes) const;
  void write(std::uint64_t offset, std::string_view bytes);
  void truncate(std::uint64_t size);
  /// Waits until the bytes are on the disk.
  void sync();

  enum class Lock { Taken, Busy, Unsupported };
  /// The lock lasts until the file is closed or the process dies. Child programs do not inherit it.
  Lock try_lock();
  bool is_locked_by_another() const;
  /// Returns whether the path still leads to this open file.
  bool is_in_place() const;

 private:
  [[noreturn]] void fail(std::string_view verb) const;

  std::filesystem::path path_;
  int descriptor_;
};

}  // namespace dampc::record
