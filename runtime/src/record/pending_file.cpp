#include "record/pending_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>

#include "dampc/error.hpp"

namespace dampc {

PendingFile::PendingFile(std::filesystem::path destination) : destination_(std::move(destination)) {
  for (int attempt = 0; descriptor_ < 0; ++attempt) {
    hidden_ = destination_.parent_path() /
              fmt::format(".{}.{}-{}.part", destination_.filename().string(), ::getpid(), attempt);
    descriptor_ = ::open(hidden_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor_ < 0 && errno != EEXIST && errno != EINTR) fail();
  }
}

PendingFile::~PendingFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  if (!hidden_.empty()) ::unlink(hidden_.c_str());
}

void PendingFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) fail();
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
}

void PendingFile::sync() {
  // EINVAL says that the file system has no such operation.
  if (::fsync(descriptor_) != 0 && errno != EINVAL) fail();
}

void PendingFile::close() {
  // Network file systems report a full disk here.
  if (::close(std::exchange(descriptor_, -1)) != 0 && errno != EINTR) fail();
}

void PendingFile::publish() {
  if (std::rename(hidden_.c_str(), destination_.c_str()) != 0) fail();
  hidden_.clear();
}

bool PendingFile::is_hidden_name(std::string_view name, std::string_view destination_start) {
  return name.starts_with('.') && name.substr(1).starts_with(destination_start) && name.ends_with(".part");
}

void PendingFile::fail() const {
  const std::string cause = std::generic_category().message(errno);
  throw Error(ErrorKind::Storage, fmt::format("cannot write {}: {}", destination_.string(), cause));
}

}  // namespace dampc
