#include "cmdstan/output_file.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <system_error>

#include "dampc/error.hpp"

namespace dampc::cmdstan {

OutputFile::OutputFile(std::string path)
    : path_(std::move(path)), file_(std::fopen(path_.c_str(), "wb"), std::fclose) {
  if (!file_) fail();
}

void OutputFile::write(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) != bytes.size()) fail();
}

void OutputFile::close() {
  if (std::fclose(file_.release()) != 0) fail();
}

void OutputFile::fail() const {
  const std::string cause = std::generic_category().message(errno);
  throw Error(ErrorKind::Storage, fmt::format("cannot write {}: {}", path_, cause), {path_});
}

void write_in_place(const std::string& path, std::string_view bytes) {
  OutputFile file(path);
  file.write(bytes);
  file.close();
}

}  // namespace dampc::cmdstan
