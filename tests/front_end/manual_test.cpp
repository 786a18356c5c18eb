#include <doctest/doctest.h>

#include <fstream>

#include "check/front_end.hpp"

TEST_CASE("the models on the manual's language page check without a warning") {
  std::ifstream page("../../docs/language.md");
  int count = 0;
  for (std::string line; std::getline(page, line);) {
    if (line != "```") continue;
    std::string model;
    while (std::getline(page, line) && line != "```") model += line + "\n";
    CHECK(dampc::read_program(model, "language.md").warnings.empty());
    ++count;
  }
  CHECK(count > 0);
}
