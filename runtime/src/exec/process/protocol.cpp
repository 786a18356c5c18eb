#include "exec/process/protocol.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <clocale>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <optional>

namespace dampc::process {
namespace {

constexpr std::string_view blanks = " \t\r\n";
constexpr std::size_t longest_excerpt = 200;

/// Takes whatever C does, and Fortran's `1.5D+00` and R's `NA`.
std::optional<double> to_number(std::string word) {
  static const locale_t plain = ::newlocale(LC_ALL_MASK, "C", nullptr);
  if (word == "NA") return std::numeric_limits<double>::quiet_NaN();
  char* end = nullptr;
  double number = ::strtod_l(word.c_str(), &end, plain);
  if (*end == 'D' || *end == 'd') {
    *end = 'e';
    number = ::strtod_l(word.c_str(), &end, plain);
  }
  if (end != word.data() + word.size()) return std::nullopt;
  return number;
}

}  // namespace

bool write_all(int descriptor, std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor, text.data(), text.size());
    if (written >= 0) {
      text.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {
      // Our parent may have handed us a non-blocking pipe.
      pollfd ready{.fd = descriptor, .events = POLLOUT};
      ::poll(&ready, 1, -1);
    } else if (errno != EINTR) {
      return false;
    }
  }
  return true;
}

std::string to_line(std::span<const double> numbers) { return fmt::format("{}\n", fmt::join(numbers, " ")); }

bool write_line(const char* path, std::span<const double> numbers) {
  const Descriptor file(::open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  std::array<char, 4096> buffer{};
  char* end = buffer.data();
  const auto flush = [&] {
    return write_all(file.get(), {buffer.data(), std::exchange(end, buffer.data())});
  };
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    if (i > 0) *end++ = ' ';
    end = fmt::format_to(end, "{}", numbers[i]);
    if (buffer.data() + buffer.size() - end < 64 && !flush()) return false;
  }
  *end++ = '\n';
  return flush();
}

std::vector<double> from_line(std::string_view line) {
  std::vector<double> numbers;
  for (std::size_t start = line.find_first_not_of(blanks); start != std::string_view::npos;) {
    const std::size_t end = line.find_first_of(blanks, start);
    const std::string_view word = line.substr(start, end - start);
    const auto number = to_number(std::string(word));
    if (!number) {
      throw BadAnswer(
          fmt::format("answered `{}`, where `{}` is not a number; other text belongs on standard error",
                      excerpt(line), excerpt(word)));
    }
    numbers.push_back(*number);
    start = line.find_first_not_of(blanks, end);
  }
  return numbers;
}

int read_answer(std::string_view line, std::span<double> out, bool is_adjoint) {
  const std::vector<double> numbers = from_line(line);
  if (numbers.empty()) throw BadAnswer("answered with an empty line");
  const double status = numbers[0];
  if (status != std::floor(status) || std::abs(status) > std::numeric_limits<int>::max())
    throw BadAnswer(fmt::format("answered `{}`, which does not begin with a whole status", excerpt(line)));
  if (status == 0) {
    if (is_adjoint && numbers.size() - 1 != out.size()) {
      throw BadAnswer(
          fmt::format("gave the status 0 and a gradient of length {}, but the input has length {}",
                      numbers.size() - 1, out.size()));
    }
    verify_count(numbers.size() - 1, out.size());
    std::copy(numbers.begin() + 1, numbers.end(), out.begin());
  }
  return static_cast<int>(status);
}

void verify_count(std::size_t given, std::size_t declared) {
  if (given == declared) return;
  throw BadAnswer(fmt::format("gave the status 0 and {} value{}, but its declared result has {}", given,
                              given == 1 ? "" : "s", declared));
}

std::string excerpt(std::string_view text) {
  text = text.substr(0, text.find_last_not_of(blanks) + 1);
  std::size_t size = std::min(text.size(), longest_excerpt);
  // The cut must not fall inside a character.
  while (size > 0 && size < text.size() && (text[size] & 0xc0) == 0x80) --size;
  std::string shown(text.substr(0, size));
  std::ranges::replace_if(shown, [](unsigned char c) { return c < ' ' || c == 0x7f; }, ' ');
  return size < text.size() ? shown + "..." : shown;
}

}  // namespace dampc::process
