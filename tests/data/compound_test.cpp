// Tuples and complex numbers in CmdStan's JSON form, and the matrices with fixed margins.
#include "harness.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("a tuple is an object with numbered keys, and a complex number is a pair") {
  const Bound bound = bind_json(
      "tuple(int, vector[2]) t; complex z; complex_matrix[2, 1] m; array[2] tuple(complex, tuple(array[2] "
      "int,)) a;",
      R"({"t": {"2": [1.5, 2.5], "1": 7}, "z": [1, -2], "m": [[[1, 2]], [[3, 4]]],
          "a": [{"1": [1, 2], "2": {"1": [3, 4]}}, {"1": ["NaN", 6], "2": {"1": [7, 8]}}]})");
  CHECK(bound["t.1"] == Numbers{7});
  CHECK(bound["t.2"] == Numbers{1.5, 2.5});
  CHECK(bound["z.imag"] == Numbers{-2});
  CHECK(bound["m.real"] == Numbers{1, 3});
  CHECK(bound["a.1.imag"] == Numbers{2, 6});
  CHECK(bound["a.2.1"] == Numbers{3, 4, 7, 8});
}

TEST_CASE("the sizes of compound variables are inferred, and may be zero") {
  const Bound bound = bind_json(
      "int n, k, e; array[n] tuple(real, complex_vector[k]) t; array[e] tuple(int, vector[3]) none;",
      R"({"t": [{"1": 1, "2": [[1, 2], [3, 4], [5, 6]]}], "none": []})");
  CHECK(bound.error == "");
  CHECK(bound.report.inferred == std::map<std::string, std::int64_t>{{"n", 1}, {"k", 3}, {"e", 0}});
  CHECK(bind_json("complex_vector[0] z; tuple(vector[0], real) t;", R"({"t": {"1": [], "2": 4}})")["t.2"] ==
        Numbers{4});
}

TEST_CASE("a member with one element may be written bare or as a list, like any variable") {
  const Bound bound = bind_json("array[2] tuple(int, vector[1], matrix[1, 1]) t;",
                                R"({"t": [{"1": [1], "2": 2, "3": [3]}, {"1": 4, "2": [5], "3": 6}]})");
  CHECK(bound["t.1"] == Numbers{1, 4});
  CHECK(bound["t.2"] == Numbers{2, 5});
  CHECK(bound["t.3"] == Numbers{3, 6});
}

TEST_CASE("a compound value in another form is refused, with the place and the right form") {
  const auto error_in = [](const std::string& second) {
    return bind_json("array[2] tuple(int, complex_vector[1]) t;",
                     R"({"t": [{"1": 1, "2": [[1, 2]]}, )" + second + "]}")
        .error;
  };
  for (const char* tuple : {"[1, [[1, 2]]]", R"({"1": 1})", R"({"0": 1, "1": 1})", R"({"1": 1, "1": 1})",
                            R"({"1": 1, "2": [[1, 2]], "3": 0})", R"({"1": 1, "b": 1})", "null"})
    check_says(error_in(tuple), {"`t[2]` must be a tuple", R"(the keys "1" to "2")"});
  for (const std::string number : {"3", "[3]", "[3, 4, 5]", R"("3+4i")"})
    check_says(error_in(R"({"1": 1, "2": [)" + number + "]}"), {"`t[2].2[1]` must be", "[real, imaginary]"});
  check_says(error_in(R"({"1": 1.5, "2": [[1, 2]]})"), {"`t[2].1`", "1.5"});
  check_says(error_in(R"({"1": [1, 2], "2": [[1, 2]]})"), {"`t[2].1` must be a number"});
  check_says(error_in(R"({"1": 1, "2": [[1, 2], [3, 4]]})"), {"`t[2].2` has 2 elements, but `t[1].2` has 1"});
  check_says(bind_json("tuple(real, real) pair;", R"({"piar": 1})").error, {"does not give `pair`"});
  check_says(bind_csv("complex z;", "z\n1\n").error, {"`z`", "must come from JSON"});
}

TEST_CASE("a member's constraint holds in each element of the array") {
  const std::string declarations = "vector[2] least; array[2] tuple(vector<lower=least>[2], simplex[2]) t;";
  const auto error_in = [&](const std::string& second) {
    return bind_json(declarations, R"({"least": [0, 5], "t": [{"1": [0, 5], "2": [1, 0]}, )" + second + "]}")
        .error;
  };
  CHECK(error_in(R"({"1": [1, 6], "2": [0.5, 0.5]})") == "");
  check_says(error_in(R"({"1": [6, 1], "2": [0.5, 0.5]})"), {"`t.1[2, 2]` is 1", "lower bound is 5"});
  check_says(error_in(R"({"1": [1, 6], "2": [0.5, 1]})"), {"`t.2[2]` adds up to 1.5"});
}

TEST_CASE("the margins of stochastic and sum-to-zero matrices are checked") {
  const std::string by_row = R"({"x": [[0.25, 0.75], [1, 0]]})";
  CHECK(bind_json("row_stochastic_matrix[2, 2] x;", by_row).error == "");
  check_says(bind_json("column_stochastic_matrix[2, 2] x;", by_row).error, {"adds up to 1.25 in column 1"});
  check_says(bind_json("row_stochastic_matrix[1, 2] x;", R"({"x": [[2, -1]]})").error, {"`x[1, 2]` is -1"});
  CHECK(bind_json("sum_to_zero_matrix[2, 2] x;", R"({"x": [[1, -1], [-1, 1]]})").error == "");
  check_says(bind_json("sum_to_zero_matrix[2, 2] x;", R"({"x": [[1, -1], [1, -1]]})").error,
             {"2 in column 1"});
  check_says(bind_json("sum_to_zero_matrix[2, 2] x;", R"({"x": [[1, 1], [-1, -1]]})").error, {"2 in row 1"});
}

}  // namespace
}  // namespace dampc::testing
