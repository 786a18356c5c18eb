#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "harness.hpp"

namespace dampc::testing {
namespace {

using Random = std::mt19937_64;

template <typename T>
T pick(Random& random, std::initializer_list<T> choices) {
  return choices.begin()[random() % choices.size()];
}

TEST_CASE("random tables read back exactly in every dialect") {
  Random random(1);
  for (int trial = 0; trial < 300; ++trial) {
    const char separator = pick(random, {',', ';', '\t', '|'});
    const bool uses_commas = random() % 2 == 0;
    const char* const quote = random() % 3 == 0 || (uses_commas && separator == ',') ? "\"" : "";
    const char* const line_end = pick(random, {"\n", "\r\n", "\r"});
    const int columns = 1 + static_cast<int>(random() % 4);
    // The last trial runs far past the rows that are sampled, and past the pages that are given back.
    const int rows = trial == 299 ? 60000 : 1 + static_cast<int>(random() % 8);

    std::string table = random() % 2 == 0 ? "" : fmt::format("Results, by plot{0}{0}", line_end);
    std::string json;
    Numbers values;
    for (int row = -1; row < rows; ++row) {
      for (int column = 0; column < columns; ++column) {
        std::string cell = fmt::format("c{}", column);
        if (row >= 0) {
          values.push_back(
              std::ldexp(static_cast<double>(static_cast<std::int64_t>(random())), -20 - 9 * (row % 9)));
          cell = fmt::format("{}", values.back());
          json += fmt::format("{}{}", column > 0 ? "," : row > 0 ? "],\n[" : "[[", cell);
          if (uses_commas) std::ranges::replace(cell, '.', ',');
        }
        table += fmt::format("{0}{1}{0}", quote, cell);
        table += column + 1 < columns ? std::string(1, separator) : line_end;
      }
      if (random() % 5 == 0) table += line_end;
    }
    CAPTURE(table.substr(0, 400));
    const char* const model = "int n; int d; matrix[n, d] x;";
    CHECK(bind_csv(model, table, {fmt::format("x=c0..c{}", columns - 1)})["x"] == values);
    CHECK(bind_whole(model, json + "]]", "x.json")["x"] == values);
  }
}

}  // namespace
}  // namespace dampc::testing
