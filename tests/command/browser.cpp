#include "browser.hpp"

#include <unistd.h>

#include <cstdlib>
#include <sstream>

namespace dampc::test {

std::size_t Page::count(const std::string& part) const {
  std::size_t found = 0;
  for (std::size_t at = body.find(part); at != std::string::npos; at = body.find(part, at + 1)) ++found;
  return found;
}

Page open_page(const Sandbox& box, const std::string& name) {
  std::filesystem::remove_all(box.path("../profile"));
  const std::string command =
      "cd '" + box.path("..").string() +
      "' && timeout 120 chromium --headless --disable-gpu --disable-quic --no-first-run "
      "--disable-background-networking --disable-component-update --disable-sync --user-data-dir=profile "
      "--enable-logging=stderr --dump-dom " +
      (::geteuid() == 0 ? "--no-sandbox " : "") + "work/" + name + " >dom 2>browser-log";
  const int status = std::system(command.c_str());
  const std::string log = box.read("../browser-log");
  REQUIRE_MESSAGE(status == 0, "Chromium failed; `./dev test` installs it\n", log);

  const std::string dom = box.read("../dom");
  const std::size_t start = dom.find("<main>");
  REQUIRE_MESSAGE(start != std::string::npos, dom);
  Page page{.body = dom.substr(start, dom.find("</main>") - start)};
  std::istringstream lines(log);
  for (std::string line; std::getline(lines, line);) {
    if (contains(line, ":CONSOLE")) page.console += line + '\n';
  }
  return page;
}

}  // namespace dampc::test
