#include <doctest/doctest.h>

#include <filesystem>
#include <set>
#include <sstream>

#include "evaluator/reference/table.hpp"

namespace dampc::reference {
namespace {

/// Definitions begin in column 0, with their name just before the first `(`.
std::set<std::string> public_functions() {
  std::set<std::string> names;
  for (const auto& file : std::filesystem::directory_iterator("../../compiler/library")) {
    if (file.path().extension() != ".dam") continue;
    std::istringstream lines(read_file(file.path()));
    for (std::string line; std::getline(lines, line);) {
      if (line.find_first_of(" /}") == 0 || line.empty() || line.find("@internal") != std::string::npos)
        continue;
      const std::string head = line.substr(0, line.find('('));
      names.insert(head.substr(head.rfind(' ') + 1));
    }
  }
  return names;
}

bool mentions_call(const std::string& text, const std::string& name) {
  for (const char before : std::string("\n `(")) {
    if (text.find(before + name + "(") != std::string::npos) return true;
  }
  return false;
}

TEST_CASE("the library gives the values of the tables") {
  const auto engine = [](const std::string& source) -> Likelihood {
    return [evaluator = std::make_shared<Evaluator>(source, DataValues{})](const PointValues& point) {
      return evaluator->at(point).factors.at("likelihood");
    };
  };
  CHECK(find_mismatches(read_tables(), engine) == "");
}

TEST_CASE("every public function is in the tables and in the manual") {
  std::string tables;
  for (const TableRow& row : read_tables()) tables += "\n" + row.text;
  const std::string manual = read_file("../../docs/functions.md");

  const std::set<std::string> names = public_functions();
  REQUIRE(names.contains("normal_lpdf"));
  for (const std::string& name : names) {
    CAPTURE(name);
    CHECK(mentions_call(tables, name));
    CHECK(mentions_call(manual, name));
  }
}

}  // namespace
}  // namespace dampc::reference
