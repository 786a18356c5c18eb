#include "record/file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

namespace dampc::record {
namespace {

struct flock whole_file() { return {.l_type = F_WRLCK, .l_whence = SEEK_SET}; }

}  // namespace

File::File(std::filesystem::path path, Mode mode) : path_(std::move(path)) {
  // A pipe in the file's place must not hold us up.
  const int flags = (mode == Mode::Read ? O_RDONLY : O_RDWR | O_CREAT) | O_CLOEXEC | O_NONBLOCK;
  descriptor_ = ::open(path_.c_str(), flags, 0666);
  // If a standard stream was closed, what is written to it must not land here.
  if (descriptor_ >= 0 && descriptor_ <= STDERR_FILENO)
    ::close(std::exchange(descriptor_, ::fcntl(descriptor_, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)));
  if (descriptor_ < 0) fail(mode == Mode::Read ? "read" : "write");
}

File::~File() { ::close(descriptor_); }

std::uint64_t File::size() const {
  struct stat status{};
  if (::fstat(descriptor_, &status) != 0) fail("read");
  return static_cast<std::uint64_t>(status.st_size);
}

void File::read(std::uint64_t offset, std::size_t count, std::string& bytes) const {
  bytes.resize(count);
  std::size_t done = 0;
  while (done < count) {
    const ssize_t part = ::pread(descriptor_, &bytes[done], count - done, static_cast<off_t>(offset + done));
    if (part == 0) break;
    if (part < 0 && errno != EINTR) fail("read");
    if (part > 0) done += static_cast<std::size_t>(part);
  }
  bytes.resize(done);
}

void File::write(std::uint64_t offset, std::string_view bytes) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t part =
        ::pwrite(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (part < 0 && errno != EINTR) fail("write");
    if (part > 0) done += static_cast<std::size_t>(part);
  }
}

void File::truncate(std::uint64_t size) {
  if (this->size() > size && ::ftruncate(descriptor_, static_cast<off_t>(size)) != 0) fail("write");
}

void File::sync() {
  // EINVAL says that the file system has no such operation.
  if (::fsync(descriptor_) != 0 && errno != EINVAL) fail("write");
}

File::Lock File::try_lock() {
  struct flock lock = whole_file();
  if (::fcntl(descriptor_, F_OFD_SETLK, &lock) == 0) return Lock::Taken;
  return errno == EAGAIN || errno == EACCES ? Lock::Busy : Lock::Unsupported;
}

bool File::is_locked_by_another() const {
  struct flock lock = whole_file();
  return ::fcntl(descriptor_, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

bool File::is_in_place() const {
  struct stat ours{};
  struct stat named{};
  return ::fstat(descriptor_, &ours) == 0 && ::stat(path_.c_str(), &named) == 0 &&
         ours.st_ino == named.st_ino;
}

void File::fail(std::string_view verb) const {
  const std::string cause = std::generic_category().message(errno);
  throw RecordError(fmt::format("cannot {} {}: {}", verb, path_.string(), cause));
}

}  // namespace dampc::record
