#include <cmath>

#include "dampc/error.hpp"
#include "harness.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("JSON takes numbers as R and Python spell them") {
  const Bound bound = bind_json("array[5] int k; vector[7] v; vector[1] one; int boxed;",
                                "\xEF\xBB\xBF"
                                R"({"k": [1e+05, 12.0, true, false, "-3"], "one": 2.5, "boxed": [4],
                                    "v": [NaN, "NaN", -Infinity, "Inf", 0.1, 5e-324, 1e-999],
                                    "notes": {"a": [null, "}\"", {}], "ragged": [[1], 2]}})");
  CHECK(bound["k"] == Numbers{100000, 12, 1, 0, -3});
  const Numbers v = bound["v"];
  CHECK((std::isnan(v[0]) && std::isnan(v[1])));
  CHECK(Numbers(v.begin() + 2, v.end()) == Numbers{-HUGE_VAL, HUGE_VAL, 0.1, 5e-324, 0});
  CHECK(bound["one"] == Numbers{2.5});
  CHECK(bound["boxed"] == Numbers{4});
}

TEST_CASE("ints are exact in 64 bits and never cut") {
  const Bound bound = bind_json(
      "array[4] int k;", R"({"k": [9223372036854775807, -9223372036854775808, 9007199254740993.0, 0e999]})");
  CHECK(bound.arrays.at("k").ints == Sizes{INT64_MAX, INT64_MIN, 9007199254740993, 0});
  check_says(bind_json("array[2] int k;", R"({"k": [1, 2.5]})").error,
             {"d.json:1:11", "`k[2]`", "2.5", "integer"});
  check_says(bind_json("int k;", R"({"k": 1.00000000000000000001})").error, {"expected an integer"});
  check_says(bind_json("int k;", R"({"k": 9223372036854775808})").error, {"64 bits"});
  check_says(bind_json("int k;", R"({"k": NaN})").error, {"NaN", "integer"});
  check_says(bind_json("real r;", R"({"r": 1e999})").error, {"1e999", "1.8e308"});
}

TEST_CASE("nested lists run last index fastest, and may be empty") {
  const Bound bound =
      bind_json("array[2] matrix[1, 3] a; matrix[0, 2] b; matrix[2, 0] c, d; vector[0] absent;",
                R"({"a": [[[1, 2, 3]], [[4, 5, 6]]], "b": [], "c": [[], []], "d": []})");
  CHECK(bound["a"] == Numbers{1, 2, 3, 4, 5, 6});
  CHECK(bound.arrays.at("b").dims == Sizes{0, 2});
  CHECK(bound.arrays.at("d").dims == Sizes{2, 0});
  CHECK(bound["absent"].empty());
}

TEST_CASE("a bad value is named with its index") {
  const auto error = [](const std::string& value) {
    return bind_json("matrix[2, 2] x;", "{\"x\": " + value + "}").error;
  };
  check_says(error("[[1, 2], [3]]"), {"`x[2]` has 1 element", "`x[1]` has 2"});
  check_says(error("[[], [3]]"), {"`x[2]` has 1 element", "`x[1]` has 0"});
  check_says(error("[[1, 2], 3]"), {"`x[2]` is not a list"});
  check_says(error("[[1, 2], [3, [4]]]"), {"`x[2, 2]` is a list"});
  check_says(error("[[1, 2], [null, 4]]"), {"`x[2, 1]` is `null`", "expected a number"});
  check_says(error(R"([[1, "NA"], [3, 4]])"), {"`x[1, 2]` is the text `NA`"});
  check_says(error("[[1, 2x], [3, 4]]"), {"`x[1, 2]` is `2x`"});
  check_says(error("{}"), {"`x` is an object"});
  check_says(error("[1, 2, 3, 4]"), {"`x` has 4 elements", "2 dimensions", "2 by 2"});
}

TEST_CASE("a syntax error has a line and a column") {
  const auto error = [](const std::string& json) { return bind_json("int n;", json).error; };
  check_says(error("{\"n\": 1\r\n \"m\": 2}"), {"d.json:2:2", "expected `,` or `}`"});
  check_says(error("{\"n\": 1,\n}"), {"d.json:2:1", "no comma before `}`"});
  check_says(error("// note\n{}"), {"d.json:1:1", "no comments"});
  check_says(error("{'n': 1}"), {"double quotes"});
  check_says(error("{\"n\": [1, 2"), {"ends here"});
  check_says(error("{\"n\": 1} {}"), {"the end of the JSON"});
  check_says(error("[1]"), {"an object of variables"});
  check_says(error(""), {"ends here"});
  check_says(error("{\"a\": " + std::string(100000, '[')), {"nested more than 200"});
  check_says(error(R"({"n": 1, "n": 2})"), {"two keys for `n`"});
}

TEST_CASE("keys may be escaped, and the text UTF-16") {
  CHECK(bind_json("int ab;", R"({"\u0061b": 3, "\ud83d\ude00\n": 1})")["ab"] == Numbers{3});
  std::string wide = "\xFF\xFE";
  for (const char c : std::string(R"({"n": 7})")) wide += {c, '\0'};
  CHECK(bind_json("int n;", wide)["n"] == Numbers{7});
}

TEST_CASE("a point is read first index fastest") {
  const std::vector<Variable> variables = {{.name = "sigma"},
                                           {.name = "m", .dims = {2, 3}},
                                           {.name = "none", .dims = {0}},
                                           {.name = "t", .is_parameter = false}};
  const TemporaryFolder folder;
  const auto read = [&](const std::string& json, Coverage coverage) {
    return read_point(folder.save("p.json", json), variables, coverage);
  };
  using Values = std::map<std::string, Numbers>;
  CHECK(read(R"({"m": [[1, 2, 3], [4, 5, 6]], "sigma": 2, "t": "x", "lp__": 1})", Coverage::All) ==
        Values{{"m", {1, 4, 2, 5, 3, 6}}, {"sigma", {2}}, {"none", {}}});
  CHECK(read(R"({"sigma": 2})", Coverage::Partial) == Values{{"sigma", {2}}});
  CHECK_THROWS_WITH_AS(read(R"({"sigma": 2})", Coverage::All), doctest::Contains("the parameter `m`"), Error);
  CHECK_THROWS_WITH_AS(read(R"({"simga": 2})", Coverage::Partial), doctest::Contains("did you mean `sigma`"),
                       Error);
  CHECK_THROWS_WITH_AS(read(R"({"m": [[1, 2], [3, 4], [5, 6]]})", Coverage::Partial),
                       doctest::Contains("has sizes [3, 2], but the model's parameter has sizes [2, 3]"),
                       Error);
}

}  // namespace
}  // namespace dampc::testing
