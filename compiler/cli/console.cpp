#include "cli/console.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <system_error>

#include "dampc/error.hpp"
#include "exec/process/protocol.hpp"

namespace dampc::command {
namespace {

using process::write_all;

constexpr std::string_view erase_line = "\r\x1b[K";
/// There is one for each `Tone`. That of `Plain` ends any other.
constexpr std::array<std::string_view, 5> colour_codes{"\x1b[0m", "\x1b[1m", "\x1b[32m", "\x1b[33m",
                                                       "\x1b[1;31m"};

bool is_capable_terminal(int descriptor) {
  const char* terminal = std::getenv("TERM");
  return ::isatty(descriptor) != 0 && (terminal == nullptr || std::string_view(terminal) != "dumb");
}

/// Text may quote a user's file, whose control characters a terminal would obey. The palette's colours stay.
std::string without_controls(std::string_view text) {
  std::string shown;
  for (; !text.empty(); text.remove_prefix(1)) {
    const char c = text.front();
    const bool is_control =
        static_cast<unsigned char>(c) < 0x20 && c != '\n' && c != '\t' &&
        std::ranges::none_of(colour_codes, [&](std::string_view code) { return text.starts_with(code); });
    shown += is_control ? fmt::format("\\x{:02x}", static_cast<int>(c)) : std::string(1, c);
  }
  return shown;
}

}  // namespace

Palette Palette::of(int descriptor) {
  const char* refusal = std::getenv("NO_COLOR");
  Palette palette;
  palette.has_colours_ = is_capable_terminal(descriptor) && (refusal == nullptr || *refusal == '\0');
  return palette;
}

std::string Palette::paint(Tone tone, std::string_view text) const {
  if (!has_colours_ || tone == Tone::Plain || text.empty()) return std::string(text);
  return fmt::format("{}{}{}", colour_codes.at(static_cast<std::size_t>(tone)), text, colour_codes[0]);
}

Console::Console()
    : output_(STDOUT_FILENO),
      palette_(Palette::of(STDOUT_FILENO)),
      note_palette_(Palette::of(STDERR_FILENO)),
      is_terminal_(is_capable_terminal(STDERR_FILENO)) {}

void Console::reserve_output() {
  if (output_ != STDOUT_FILENO) return;
  output_ = ::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  ::dup2(STDERR_FILENO, STDOUT_FILENO);
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
}

void Console::result(std::string_view text) {
  clear_status();
  if (!write_all(output_, ::isatty(output_) != 0 ? without_controls(text) : text))
    throw Error("cannot write to standard output: " + std::generic_category().message(errno));
}

void Console::note(std::string_view text) {
  clear_status();
  write_all(STDERR_FILENO, text);
}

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
