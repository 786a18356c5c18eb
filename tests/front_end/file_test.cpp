// Each file in files/ holds small models, each under a line `//--- name`, and after each the diagnostics that
// it must give, on lines that start with `//>`. A model whose name starts with `fail_` must give an error,
// and no other may. To rewrite the expectations, run the suite with DAMPC_REFRESH=1 and read the diff.
#include <doctest/doctest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "check/front_end.hpp"
#include "dampc/error.hpp"

namespace {

constexpr std::string_view heading = "//--- ";
constexpr std::string_view marker = "//> ";

struct Case {
  std::string name;
  std::string model;
  std::string expected;
};

std::vector<Case> read_cases(const std::filesystem::path& path) {
  std::ifstream file(path);
  std::vector<Case> cases;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with(heading)) {
      cases.push_back({line.substr(heading.size())});
    } else if (!line.empty()) {
      REQUIRE_FALSE(cases.empty());
      (line.starts_with(marker) ? cases.back().expected : cases.back().model) += line + "\n";
    }
  }
  return cases;
}

std::string diagnostics_of(const std::string& model) {
  std::stringstream text;
  try {
    for (const std::string& warning : dampc::read_program(model, "m.dam").warnings)
      text << "warning: " << warning << "\n";
  } catch (const dampc::Error& error) {
    text << "error: " << error.what() << "\n";
  }
  std::string marked;
  for (std::string line; std::getline(text, line);) marked.append(marker).append(line).append("\n");
  return marked;
}

}  // namespace

TEST_CASE("models give the diagnostics written under them") {
  const bool refreshes = std::getenv("DAMPC_REFRESH") != nullptr;
  int count = 0;
  for (const auto& entry : std::filesystem::directory_iterator("files")) {
    std::ostringstream refreshed;
    for (const Case& item : read_cases(entry.path())) {
      INFO(entry.path().string(), ": ", item.name);
      const std::string actual = diagnostics_of(item.model);
      CHECK(actual.starts_with("//> error: ") == item.name.starts_with("fail_"));
      if (!refreshes) CHECK(actual == item.expected);
      refreshed << (refreshed.tellp() > 0 ? "\n" : "") << heading << item.name << "\n"
                << item.model << actual;
      ++count;
    }
    if (refreshes) std::ofstream(entry.path()) << refreshed.str();
  }
  CHECK(count > 0);
}
