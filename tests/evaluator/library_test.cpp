#include "check/library.hpp"

#include <doctest/doctest.h>

#include "evaluator/reference/table.hpp"

namespace dampc::reference {
namespace {

bool mentions_call(const std::string& text, const std::string& name) {
  for (const char before : std::string("\n (")) {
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

TEST_CASE("every public function that draws nothing is in a table") {
  std::string tables = read_file("../library/table.txt");
  for (const TableRow& row : read_tables()) tables += "\n" + row.text;
  REQUIRE(!library().entries.empty());
  for (const LibraryEntry& entry : library().entries) {
    if (entry.is_internal || entry.name.ends_with("_rng")) continue;
    CHECK_MESSAGE(mentions_call(tables, std::string(entry.name)), entry.name);
  }
}

}  // namespace
}  // namespace dampc::reference
