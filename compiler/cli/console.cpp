#include "console.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>

#include "dampc/error.hpp"

namespace dampc::command {
namespace {

constexpr std::string_view erase_line = "\r\x1b[K";

/// Returns 0, or the errno of the failure.
int write_all(int descriptor, std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor, text.data(), text.size());
    if (written >= 0) {
      text.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {
      // Our parent may have handed us a non-blocking pipe.
      pollfd ready{.fd = descriptor, .events = POLLOUT};
      ::poll(&ready, 1, -1);
    } else if (errno != EINTR) {
      return errno;
    }
  }
  return 0;
}

/// A message may quote a user's file, whose control characters a terminal would obey.
std::string without_controls(std::string_view text) {
  std::string shown;
  for (const char c : text) {
    const bool is_control = static_cast<unsigned char>(c) < 0x20 && c != '\n' && c != '\t';
    shown += is_control ? fmt::format("\\x{:02x}", static_cast<int>(c)) : std::string(1, c);
  }
  return shown;
}

}  // namespace

Console::Console()
    : output_(STDOUT_FILENO),
      palette_(Palette::of(STDOUT_FILENO)),
      note_palette_(Palette::of(STDERR_FILENO)),
      is_terminal_(is_capable_terminal(STDERR_FILENO)) {}

Console Console::mute() {
  Console console;
  console.is_mute_ = true;
  return console;
}

void Console::reserve_output() {
  if (output_ != STDOUT_FILENO) return;
  output_ = ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  ::dup2(STDERR_FILENO, STDOUT_FILENO);
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
}

void Console::result(std::string_view text) {
  clear_status();
  if (const int failure = write_all(output_, text); failure != 0) {
    throw Error("cannot write to standard output: " + std::generic_category().message(failure));
  }
}

void Console::note(std::string_view text) {
  if (is_mute_) return;
  clear_status();
  write_all(STDERR_FILENO, text);
}

void Console::warning(std::string_view text) { message(Tone::Doubtful, "warning:", text); }

void Console::error(std::string_view text) { message(Tone::Bad, "error:", text); }

void Console::message(Tone tone, std::string_view kind, std::string_view text) {
  note(fmt::format("{} {}\n", note_palette_.paint(tone, kind), is_terminal_ ? without_controls(text) : text));
}

void Console::status(std::string_view line) {
  // A line that wraps cannot be erased.
  winsize size{};
  if (::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0)
    line = line.substr(0, size.ws_col - 1);
  write_all(STDERR_FILENO, fmt::format("{}{}", erase_line, line));
  has_status_ = true;
}

void Console::clear_status() {
  if (has_status_) write_all(STDERR_FILENO, erase_line);
  has_status_ = false;
}

}  // namespace dampc::command
