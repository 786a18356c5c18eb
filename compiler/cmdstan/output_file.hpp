#pragma once

#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

namespace dampc::cmdstan {

/// A file that is written in place, as CmdStan's are, so that it may be a pipe or a device. Failures throw
/// Error, some of them only in `close`.
class OutputFile {
 public:
  explicit OutputFile(std::string path);

  void write(std::string_view bytes);
  void close();

 private:
  [[noreturn]] void fail() const;

  std::string path_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
};

/// Writes a whole file in that way.
void write_in_place(const std::string& path, std::string_view bytes);

}  // namespace dampc::cmdstan
