#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

namespace dampc {

/// The bytes of a data file. A regular file is mapped, so that only the part being read takes memory.
class Input {
 public:
  /// Reads a pipe to its end. Throws Error if the file cannot be read, or is an archive or a workbook.
  static Input open(const std::string& path);
  Input(std::string name, std::string bytes);

  const std::string& name() const { return name_; }
  /// Returns the extension of the name in lower case, with its dot.
  std::string extension() const;

  /// The bytes have no byte order mark, and are not UTF-16. Each piece of text still needs `decode_text`.
  std::string_view bytes() const;

  /// Says where the reader now is. Pages that it has left are given back, and can still be read again.
  void reached(const char* position) {
    if (static_cast<std::size_t>(position - released_at_) > release_interval) release(position);
  }

 private:
  static constexpr std::size_t release_interval = std::size_t{1} << 20;

  explicit Input(std::string name) : name_(std::move(name)) {}
  void settle_encoding();
  void release(const char* position);

  std::string name_;
  std::shared_ptr<char> mapping_;
  std::size_t mapped_size_ = 0;
  std::string text_;
  std::size_t mark_size_ = 0;
  const char* released_at_ = nullptr;
};

}  // namespace dampc
