#include <fmt/core.h>
#include <unistd.h>

#include <array>

#include "harness.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("sizes that are not given are inferred") {
  const Bound bound =
      bind_json("int n; int d; int one; int zero; matrix[n, d] x; vector[one] s; matrix[zero, d] e;",
                R"({"x": [[1, 2, 3], [4, 5, 6]], "s": 9, "e": []})");
  CHECK(bound.error == "");
  CHECK(bound.report.inferred ==
        std::map<std::string, std::int64_t>{{"n", 2}, {"d", 3}, {"one", 1}, {"zero", 0}});
  check_says(bind_json("int n; vector[n] a, b;", R"({"a": [1, 2], "b": [1, 2, 3]})").error,
             {"m.dam:1:", "`b` has 3 elements", "`n` = 2 (inferred from `a`)"});
  check_says(bind_json("int<lower=3> n; vector[n] a;", R"({"a": [1, 2]})").error,
             {"`n` is 2 (inferred from `a`)", "lower bound is 3"});
  check_says(bind_json("int n; int d; matrix[n, d] x;", R"({"x": []})").error, {"`d`", "--set d="});
  check_says(bind_json("int k; array[2] int<upper=k> g;", R"({"g": [1, 2]})").error, {"`k`", "--set k="});
}

TEST_CASE("declared sizes are checked") {
  check_says(bind_json("int n; vector[n] w;", R"({"n": 17, "w": [1, 2, 3]})").error,
             {"`w` has 3 elements", "`n` = 17 (d.json)"});
  check_says(bind_json("matrix[1, 2] x;", R"({"x": [[1], [2]]})").error, {"swapped"});
  check_says(bind_json("real r;", R"({"r": [1, 2]})").error, {"has 2 elements", "a single number"});
  check_says(bind_json("int n; vector[n] w;", R"({"n": -1, "w": []})").error, {"`n` = -1", "0 or more"});
  check_says(bind_json("int n; matrix[n, n] w;", R"({"n": 4294967296, "w": []})").error, {"at most 2^40"});
}

TEST_CASE("a missing variable is named, with what the data has instead") {
  check_says(bind_json("int n; vector[n] weight;", R"({"wieght": [1]})").error,
             {"does not give `weight`", "did you mean `wieght`"});
  check_says(bind_json("real scale;", R"({"a": 1})").error, {"does not give `scale`", "it also has `a`"});
  check_says(bind_json("int k; array[2] int<upper=k> plan;", R"({"a": 1})").error,
             {"does not give `plan` or its upper bound `k`"});
}

TEST_CASE("names match exactly, or else uniquely and loosely") {
  CHECK(bind_json("real rate;", R"({" Rate ": 2})")["rate"] == Numbers{2});
  CHECK(bind_json("real rate;", R"({"Rate": 2, "rate": 3})")["rate"] == Numbers{3});
  check_says(bind_json("real rate;", R"({"Rate": 2, "RATE": 3})").error, {"`Rate` and `RATE`"});
  CHECK(bind_json("int N; int n; vector[n] y;", R"({"N": 9, "y": [1, 2]})")["n"] == Numbers{2});
}

TEST_CASE("bounds and constraints are checked") {
  const auto error = [](const std::string& declaration, const std::string& value) {
    return bind_json(fmt::format("vector[2] b; {} x;", declaration),
                     fmt::format(R"({{"b": [1, 5], "x": {}}})", value))
        .error;
  };
  CHECK(error("vector<lower=b, upper=5>[2]", "[1, 5]") == "");
  check_says(error("vector<lower=b>[2]", "[2, 4]"), {"`x[2]` is 4", "lower bound is 5"});
  check_says(error("vector<lower=b>[1]", "[2]"), {"its lower bound has 2 elements"});
  check_says(error("matrix<upper=0.5>[2, 2]", "[[0, 0], [1, 0]]"), {"`x[2, 1]` is 1", "upper bound is 0.5"});
  check_says(error("real<lower=0>", "NaN"), {"`x` is NaN"});
  check_says(error("int<upper=9007199254740992>", "9007199254740993"), {"is 9007199254740993"});
  CHECK(error("simplex[2]", "[0.5, 0.500000009]") == "");
  check_says(error("array[2] simplex[2]", "[[1, 0], [0.5, 0.50000002]]"), {"`x[2]` adds up to 1.00000002"});
  check_says(error("simplex[2]", "[1.5, -0.5]"), {"`x[2]` is -0.5"});
  check_says(error("simplex[0]", "[]"), {"size 0"});
  CHECK(error("array[2] ordered[2]", "[[-1, 3], [0, 1]]") == "");
  check_says(error("ordered[3]", "[1, 2, 2]"), {"`x[3]` is 2", "ordered"});
  check_says(error("positive_ordered[2]", "[-1, 2]"), {"`x[1]` is -1", "0 or more"});
}

TEST_CASE("a host's array is moved, or converted exactly") {
  Array table{.dims = {2, 2}, .column_major = true, .reals = {0.25, 0.5, 0.75, 0.5}};
  const double* const address = table.reals.data();
  Data data;
  data.set("p", std::move(table));
  data.set("k", {.dims = {2}, .reals = {3, 4}});
  data.set("r", {.is_int = true, .ints = {7}});
  const Bound bound = bind_to("array[2] simplex[2] p; array[2] int k; real r;", std::move(data));
  CHECK(bound["p"] == Numbers{0.25, 0.75, 0.5, 0.5});
  CHECK(bound.arrays.at("p").reals.data() == address);
  CHECK(bound["k"] == Numbers{3, 4});
  CHECK(bound["r"] == Numbers{7});

  for (const auto& [size, complaint] : {std::pair{2, "`k[2]` is 4.5"}, std::pair{3, "holds 2 values"}}) {
    Data wrong;
    wrong.set("k", {.dims = {size}, .reals = {3, 4.5}});
    check_says(bind_to("array[2] int k;", std::move(wrong)).error, {complaint});
  }
}

TEST_CASE("--set overrides files, and other sources must agree") {
  const auto bind_with = [](const std::string& second, const std::string& name = "",
                            const std::string& value = "") {
    Data data;
    data.add_json(R"({"v": [1, 2], "rate": 1})", "a.json");
    data.add_json(second, "b.json");
    if (!name.empty()) data.set_text(name, value);
    return bind_to("vector[2] v; real rate;", std::move(data));
  };
  CHECK(bind_with(R"({"v": [1.0, 2.0]})")["v"] == Numbers{1, 2});
  check_says(bind_with(R"({"v": [1, 3]})").error, {"given twice", "`v[2]` is 2 in a.json, and 3 in b.json"});
  check_says(bind_with(R"({"v": [1]})").error, {"given twice", "has 1 element in b.json"});
  CHECK(bind_with(R"({"v": "junk"})", "v", "[5, 6]")["v"] == Numbers{5, 6});
  CHECK(bind_with("{}", "rate", ".5")["rate"] == Numbers{0.5});
  check_says(bind_with("{}", "rat", "1").error, {"--set names `rat`", "did you mean `rate`"});
  check_says(bind_with("{}", "rate", "fast").error, {"--set rate", "`fast`"});
}

TEST_CASE("files that cannot be read say why") {
  const TemporaryFolder folder;
  const auto error = [](const std::string& path) {
    Data data;
    data.add_argument(path);
    return bind_to("real y;", std::move(data)).error;
  };
  const std::string present = folder.save("y=1.json", R"({"y": 1})");
  CHECK(error(present) == "");
  check_says(error(present + ".absent"), {"cannot read", "No such file"});
  check_says(error(std::filesystem::path(present).parent_path()), {"directory"});
  check_says(error(folder.save("a.csv", "")), {"a.csv is empty"});
  check_says(error(folder.save("a.csv.gz", "\x1F\x8B\x08")), {"compressed"});
  check_says(error(folder.save("a.xlsx", "PK\x03\x04")), {"workbook"});
  check_says(error(folder.save("a.npy", npy_file("<f8", "(0,)", ""))), {"--data NAME="});
}

TEST_CASE("a pipe is read like a file") {
  for (const std::string text : {"y\n1\n2\n", "{\"y\": [1, 2]}"}) {
    std::array<int, 2> ends{};
    REQUIRE(::pipe(ends.data()) == 0);
    REQUIRE(::write(ends[1], text.data(), text.size()) == std::ssize(text));
    ::close(ends[1]);
    Data data;
    data.add_file(fmt::format("/dev/fd/{}", ends[0]));
    CHECK(bind_to("vector[2] y;", std::move(data))["y"] == Numbers{1, 2});
    ::close(ends[0]);
  }
}

TEST_CASE(".npy files are read in each type and order") {
  using namespace std::string_literals;
  const auto read = [](const std::string& declarations, const std::string& bytes) {
    return bind_whole(declarations, bytes, "x.npy");
  };
  const std::string bytes = "\x01\x02\x03\x04\x05\xFF";
  CHECK(read("matrix[2, 3] x;", npy_file("|i1", "(2, 3)", bytes))["x"] == Numbers{1, 2, 3, 4, 5, -1});
  CHECK(read("matrix[2, 3] x;", npy_file("|u1", "(2, 3)", bytes, true))["x"] == Numbers{1, 3, 5, 2, 4, 255});
  CHECK(read("array[3] int x;", npy_file("<i2", "(3,)", bytes))["x"] == Numbers{0x201, 0x403, -251});
  CHECK(read("array[3] int x;", npy_file(">u2", "(3,)", bytes))["x"] == Numbers{0x102, 0x304, 0x5FF});
  CHECK(read("real x;", npy_file("<f4", "()", "\0\0\xC0\x3F"s))["x"] == Numbers{1.5});
  CHECK(read("int x;", npy_file(">f8", "()", "\x40\x08\0\0\0\0\0\0"s))["x"] == Numbers{3});
  check_says(read("array[1] int x;", npy_file("<f4", "(1,)", "\0\0\xC0\x3F"s)).error, {"`x[1]` is 1.5"});
  check_says(read("int x;", npy_file("<u8", "()", std::string(8, '\xFF'))).error, {"64 bits"});
  check_says(read("vector[7] x;", npy_file("|i1", "(7,)", bytes)).error, {"7 elements", "6 bytes"});
  check_says(read("real x;", npy_file("<c16", "()", bytes)).error, {"<c16"});
}

}  // namespace
}  // namespace dampc::testing
