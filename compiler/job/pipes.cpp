#include "job/pipes.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <system_error>

#include "data/memory.hpp"
#include "exec/process/protocol.hpp"
#include "job/files.hpp"
#include "job/load.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

/// Returns the descriptor that a path such as /dev/stdin stands for, or -1.
int descriptor_of(std::string_view path) {
  int descriptor = path == "/dev/stdin" ? STDIN_FILENO : -1;
  for (const std::string_view prefix : {"/dev/fd/", "/proc/self/fd/"}) {
    if (path.starts_with(prefix))
      std::from_chars(path.data() + prefix.size(), path.data() + path.size(), descriptor);
  }
  return descriptor;
}

}  // namespace

SpooledPipes::SpooledPipes(Job& job) {
  for (DataFile& file : job.data) spool(file.path, input_path(job, file.path));
  for (std::string& path : job.inits) spool(path, input_path(job, path));
}

SpooledPipes::~SpooledPipes() {
  for (const int descriptor : descriptors_) std::ignore = ::ftruncate(descriptor, 0);
}

void SpooledPipes::spool(std::string& input, const std::string& path) {
  if (type_of(path) != fs::file_type::fifo) return;
  const std::uint64_t max_bytes = std::min<std::uint64_t>(std::uint64_t{4} << 30, memory_limit() / 2);
  const auto fail = [&] {
    throw Error(ErrorKind::Storage,
                fmt::format("cannot read {}: {}", path, std::generic_category().message(errno)));
  };
  // Opening a named pipe again would wait for a writer, who may be done.
  const int own = descriptor_of(path);
  const process::Descriptor pipe(own >= 0 ? ::dup(own) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (pipe.get() < 0) fail();
  const int memory = descriptors_.emplace_back(::memfd_create("dampc-input", MFD_CLOEXEC));
  if (memory < 0) fail();
  std::string block(1 << 16, '\0');
  for (std::uint64_t total = 0;;) {
    pollfd ready{.fd = pipe.get(), .events = POLLIN};
    if (::fcntl(pipe.get(), F_GETFL) & O_NONBLOCK) ::poll(&ready, 1, -1);
    const ssize_t count = ::read(pipe.get(), block.data(), block.size());
    if (count == 0) break;
    if (count < 0 && errno == EINTR) continue;
    if (count < 0 || ::write(memory, block.data(), static_cast<std::size_t>(count)) != count) fail();
    total += static_cast<std::uint64_t>(count);
    if (total > max_bytes)
      throw Error(ErrorKind::Storage, fmt::format("{} is a pipe with more than {} MiB; save it as a file",
                                                  path, max_bytes >> 20));
  }
  if (own >= 0) {
    if (::dup2(memory, own) < 0) fail();
  } else {
    input = fmt::format("/dev/fd/{}", memory);
  }
}

void verify_no_pipes(const Job& job, const RunOrigin& origin) {
  for (const Ingredient& each : origin.ingredients) {
    const fs::file_type type = type_of(input_path(job, each.path));
    const bool is_given_again = each.path == "/dev/stdin" && type != fs::file_type::character;
    if (is_given_again || (descriptor_of(each.path) < 0 && type != fs::file_type::fifo)) continue;
    throw Error(
        ErrorKind::Storage,
        fmt::format("{} came from a pipe; repeat the run's command, pipe and all, with --resume", each.name));
  }
}

}  // namespace dampc
