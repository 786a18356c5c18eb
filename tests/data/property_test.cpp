#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "harness.hpp"
#include "syntax/decode_text.hpp"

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

std::string mangle(std::string bytes, Random& random) {
  const std::string_view punctuation = "\"\n\r,;\t []{}:\\u.-e0#\xFF\xC3";
  for (auto edits = 1 + random() % 4; edits > 0 && !bytes.empty(); --edits) {
    const std::size_t at = random() % bytes.size();
    switch (random() % 6) {
      case 0:
        bytes[at] = static_cast<char>(random());
        break;
      case 1:
        bytes.erase(at, 1 + random() % 8);
        break;
      case 2:
        bytes.insert(at, bytes.substr(random() % bytes.size(), 1 + random() % 8));
        break;
      case 3:
        bytes.resize(at);
        break;
      default:
        bytes.insert(at, 1, punctuation[random() % punctuation.size()]);
    }
  }
  return bytes;
}

// The harness lets only Error through, and checks that every accepted array is consistent.
TEST_CASE("mangled files are read consistently or refused in valid text") {
  const char* const model = "int n; int d; int k; matrix[n, d] x; array[n] int<lower=1, upper=k> g;";
  const char* const whole = "int n; int d; matrix<lower=0>[n, d] x;";
  Random random(2);
  int accepted = 0;
  int refused = 0;
  const auto judge = [&](const Bound& bound) {
    ++(bound.error.empty() ? accepted : refused);
    CHECK(decode_text(bound.error) == bound.error);
  };
  for (int trial = 0; trial < 1000; ++trial) {
    CAPTURE(trial);
    judge(bind_json(
        model,
        mangle(R"({"k": 2, "x": [[1.5, NaN], [1e3, "Inf"]], "\u0067": [1, 2], "z": {"a": null}})", random)));
    judge(bind_csv(model,
                   mangle("Title\n\na;b;g\n1,5;2;\"p \"\"q\"\"\"\r\n;;\n3;NA;r\n5;1.234,5;r\n", random),
                   {trial % 3 == 0 ? mangle("1,a..b,dummies(g),a>2", random).insert(0, "x=")
                                   : "x=1,a..b,dummies(g),a>2"},
                   trial % 4 != 0));
    judge(bind_whole(whole, mangle(",a,b\n0,1,2\n1,3,4\n", random)));
    judge(bind_whole(whole, mangle(npy_file("<i2", "(2, 2)", "abcdefgh"), random), "x.npy"));
  }
  CHECK(accepted > 100);
  CHECK(refused > 100);
}

}  // namespace
}  // namespace dampc::testing
