// What the command shows on a terminal, and what it leaves out elsewhere.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <future>
#include <regex>
#include <sstream>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

constexpr int columns = 60;
const std::string erase_line = "\r\x1b[K";

/// Runs the command with `$tty` naming a pseudo-terminal, and returns what that was sent.
std::string on_terminal(const Sandbox& box, const std::string& arguments, const std::string& before = ":") {
  const int screen = ::posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
  REQUIRE((screen >= 0 && ::grantpt(screen) == 0 && ::unlockpt(screen) == 0));
  const winsize size{.ws_row = 24, .ws_col = columns};
  REQUIRE(::ioctl(screen, TIOCSWINSZ, &size) == 0);
  const std::string name = ::ptsname(screen);
  // Reading ends once nobody has the terminal open.
  const int holder = ::open(name.c_str(), O_RDWR | O_NOCTTY | O_CLOEXEC);
  auto shown = std::async(std::launch::async, [screen] {
    std::string text;
    std::array<char, 4096> block;
    for (ssize_t count = 0; (count = ::read(screen, block.data(), block.size())) > 0;)
      text.append(block.data(), static_cast<std::size_t>(count));
    return text;
  });
  box.run(arguments, "unset NO_COLOR && export TERM=xterm && tty=" + name + " && " + before);
  ::close(holder);
  const std::string text = shown.get();
  ::close(screen);
  return replace_all(text, "\r\n", "\n");
}

std::string without_colour(const std::string& text) {
  return std::regex_replace(text, std::regex("\x1b\\[[0-9;]*m"), "");
}

TEST_CASE("colour goes only to a terminal, and never under NO_COLOR") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.succeed("run m.dam --draws 10 --output out");
  const Finished piped = box.run("summary out", "unset NO_COLOR && export TERM=xterm");
  const std::string plain = piped.err + piped.out;
  CHECK(!contains(plain, "\x1b"));

  const std::string coloured = on_terminal(box, "summary out >$tty 2>$tty");
  check_contains(coloured, "\x1b[33mwarning:\x1b[0m ");
  check_contains(coloured, "\x1b[1mrhat\x1b[0m");
  check_contains(coloured, "\x1b[1;31m");
  CHECK(without_colour(coloured) == plain);
  check_contains(on_terminal(box, "summary absent 2>$tty"), "\x1b[1;31merror:\x1b[0m ");

  for (const char* setting : {"export NO_COLOR=1", "export TERM=dumb"})
    CHECK(on_terminal(box, "summary out >$tty 2>$tty", setting) == plain);
  CHECK(on_terminal(box, "summary out >$tty 2>$tty", "export NO_COLOR=") == coloured);
  CHECK(!contains(on_terminal(box, "summary out --json >$tty"), "\x1b"));

  // Each stream decides for itself.
  on_terminal(box, "summary out >table.txt 2>$tty");
  CHECK(box.read("table.txt") == piped.out);
  on_terminal(box, "summary out >$tty 2>log.txt");
  CHECK(box.read("log.txt") == piped.err);
}

TEST_CASE("a message cannot send a user's control characters to a terminal") {
  const Sandbox box;
  const std::string shown = on_terminal(box, "summary 'a\x1b[2Jb' 2>$tty", "export NO_COLOR=1");
  check_contains(shown, "a\\x1b[2Jb");
  CHECK(!contains(shown, "\x1b"));
}

TEST_CASE("a table cannot send a user's control characters to a terminal") {
  const Sandbox box;
  box.write("m.stan", "data { array[2] int g; } generated quantities { array[2] int h = g; }");
  box.write("g.csv", "g,y\na\x1b[2Jb,1\nc,2\n");
  const std::string shown = on_terminal(box, "run m.stan --data g.csv --draws 2 --output out >$tty");
  check_contains(shown, "1 = a\\x1b[2Jb");
  CHECK(!contains(without_colour(shown), "\x1b"));
}

TEST_CASE("on a terminal, progress is one line that fits, with the time left") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const std::string shown =
      on_terminal(box, "run m.dam --method mh --draws 1000000 --thin 100000 --max-time 2.5 2>$tty");
  // The time limit comes long before the goal.
  CHECK(std::regex_search(shown, std::regex(R"(sampling  \[\.{10}\]   0%  \d s, about [12] s left)")));
  const std::size_t end = shown.rfind(erase_line);
  REQUIRE(end != std::string::npos);
  CHECK(without_colour(shown.substr(end + erase_line.size()))
            .starts_with("warning: stopped at the time limit"));
  CHECK(!contains(shown.substr(0, end), "\n"));
  std::istringstream lines(replace_all(shown.substr(0, end), erase_line, "\n"));
  for (std::string line; std::getline(lines, line);) CHECK(line.size() < columns);

  CHECK(!contains(on_terminal(box, "run m.dam --draws 1000000 --thin 100000 --max-time 0.3 --quiet 2>$tty"),
                  "\r"));
}

TEST_CASE("in a log, progress is plain lines, whose time left follows from the pace") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const std::string log =
      box.interrupt("run m.dam --method mh --draws 1000000 --thin 10000000", 1, SIGTERM).err;
  CHECK(log.find_first_of("\r\x1b") == std::string::npos);
  std::smatch found;
  REQUIRE_MESSAGE(
      std::regex_search(log, found,
                        std::regex(R"(sampling    0%  (\d+) s, about (\d+) days left  ([\d,]+) steps\n)")),
      log);
  const double pace = std::stod(replace_all(found[3], ",", "")) / std::stod(found[1]);
  // The seconds are rounded, and include those of warm-up.
  const double ratio = std::stod(found[2]) * 86400 * pace / 4e13;
  CHECK((ratio > 0.2 && ratio < 2));
}

TEST_CASE("the summary of a large model stays short") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { vector[300] z; real last; }
    prior @tier(1) { last ~ normal(0, 1); }
    likelihood @tier(2) @split(100) { z ~ normal(0, 1); })");
  const std::string printed =
      box.succeed("run m.dam --method da --warmup 50 --draws 20 --thin 1 --output out").out;
  CHECK(std::ranges::count(printed, '\n') < 40);
  for (const char* part : {"\nlast ", " of 301 entries", "100 split parts"}) check_contains(printed, part);
  CHECK(box.succeed("summary out").out + "Written to   out\n" == printed);
  CHECK(std::ranges::count(box.succeed("summary out --all").out, '\n') > 301);
}

}  // namespace
}  // namespace dampc::test
