// The files of a run, written from draws that the test chooses.
#include <cmath>
#include <cstdlib>
#include <limits>

#include "dampc/error.hpp"
#include "dampc/output.hpp"
#include "sandbox.hpp"

namespace dampc::test {
namespace {

using Limits = std::numeric_limits<double>;

const ModelInfo scalar_model{.variables = {{"x"}}};

Result result_with(const std::vector<double>& values, std::size_t chains = 1) {
  const KeptDraws draws{std::vector<double>(values.size(), -1), std::vector<double>(values.size(), 1),
                        values};
  return {.columns = 1, .chains = std::vector<KeptDraws>(chains, draws), .thin = 3};
}

TEST_CASE("columns go first index fastest") {
  CHECK(column_names({{"mu"}, {"none", {0, 2}}, {"M", {2, 3}}}) ==
        Names{"mu", "M.1.1", "M.2.1", "M.1.2", "M.2.2", "M.1.3", "M.2.3"});
}

TEST_CASE("a chain file has CmdStan's layout") {
  const Sandbox box;
  Result result = result_with({0.5, -Limits::quiet_NaN(), -Limits::infinity()}, 2);
  result.warmup_steps = 100;
  result.warmup_seconds = 0.5;
  result.sampling_seconds = 1.5;
  RunFolder::at(box.path("out"), false).write(scalar_model, result, {.model = "a=b\nc", .seed = 7});
  CHECK(box.list("out") == Names{"chain-1.csv", "chain-2.csv", "run.json"});
  CHECK(box.read("out/chain-2.csv") ==
        "# stan_version_major = 2\n# stan_version_minor = 39\n# stan_version_patch = 0\n"
        "# model = a_b_c_model\n# method = sample\n# num_samples = 9\n# num_warmup = 100\n# save_warmup = 0\n"
        "# thin = 3\n# algorithm = hmc\n# engine = auto\n# max_depth = 10\n# metric = diag_e\n# id = 2\n# "
        "seed = 7\n"
        "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__,x\n"
        "# Adaptation terminated\n# Step size = 0\n# Diagonal elements of inverse mass matrix:\n# 1\n"
        "-1,1,0,0,3,0,1,0.5\n-1,1,0,0,3,0,1,nan\n-1,1,0,0,3,0,1,-inf\n"
        "# \n#  Elapsed Time: 0.500 seconds (Warm-up)\n#                1.500 seconds (Sampling)\n"
        "#                2.000 seconds (Total)\n# \n");
}

TEST_CASE("values read back exactly") {
  const Sandbox box;
  const std::vector<double> values{0.1 + 0.2, 1.0 / 3,        Limits::denorm_min(), -Limits::max(),     1e23,
                                   -0.0,      -Limits::min(), Limits::infinity(),   Limits::quiet_NaN()};
  RunFolder::at(box.path("out"), false).write(scalar_model, result_with(values), {});
  const auto rows = box.rows("out/chain-1.csv");
  REQUIRE(rows.size() == values.size() + 1);
  for (std::size_t i = 0; i + 1 < values.size(); ++i) {
    const double value = std::strtod(&rows[i + 1][rows[i + 1].rfind(',') + 1], nullptr);
    CHECK(value == values[i]);
    CHECK(std::signbit(value) == std::signbit(values[i]));
  }
  // The command would warn if the checksum of what it read were another.
  const Finished summary = box.succeed("summary out --json");
  CHECK(summary.err.empty());
  CHECK(Json(summary.out).string("/x/mean") == "NaN");
}

TEST_CASE("a number beyond 32 bits is never bare digits") {
  const Sandbox box;
  const std::vector<double> values{3, 2147483647, 2147483648, -2147483648.0, 8000000123, 0x1p70};
  RunFolder::at(box.path("out"), false).write(scalar_model, result_with(values), {});
  Names cells;
  for (const std::string& row : box.rows("out/chain-1.csv")) cells.push_back(row.substr(row.rfind(',') + 1));
  CHECK(cells == Names{"x", "3", "2147483647", "2.147483648e+09", "-2.147483648e+09", "8.000000123e+09",
                       "1.1805916207174113e+21"});
}

TEST_CASE("run.json keeps users' text as text") {
  const Sandbox box;
  const std::string awkward = "\"a\\b\"\t\n\x01 caf\xC3\xA9 \xF0\x9F\x98\x80";
  const RunNotes notes{.model = "caf\xE9 \xED\xA0\x80\xC3",
                       .seed = 18446744073709551615U,
                       .levels = {{"levels(\"zip\")", {awkward, "007"}}},
                       .warnings = {awkward}};
  RunFolder::at(box.path("out"), false).write(scalar_model, result_with({}), notes);
  const Json record(box.read("out/run.json"));
  CHECK(record.string("/model") == "caf\uFFFD \uFFFD\uFFFD\uFFFD\uFFFD");
  CHECK(record.string("/levels/levels(\"zip\")/0") == awkward);
  CHECK(record.string("/levels/levels(\"zip\")/1") == "007");
  CHECK(record.string("/warnings/0") == awkward);
  CHECK(record.text("/seed") == "18446744073709551615");
  CHECK(record.string("/acceptance") == "NaN");
}

TEST_CASE("JSON has no bare non-finite numbers") {
  const Sandbox box;
  Result result = result_with({1});
  result.surrogates = {
      {.sample = {.rough = {Limits::infinity(), -Limits::infinity(), 1e-7, 2}, .exact = {0, 0, 0, 0}}}};
  RunFolder::at(box.path("out"), false).write(scalar_model, result, {});
  CHECK(Json(box.read("out/run.json")).text("/surrogates/0/sample/rough") == R"(["Inf","-Inf",1e-07,2])");
  box.succeed("summary out");
}

TEST_CASE("replacing a run removes its files and no others") {
  const Sandbox box;
  RunFolder::at(box.path("out"), false).write(scalar_model, result_with({1}, 3), {});
  for (const std::string name : {"chain-03.csv", "chain-3.csv.bak", "chain-x.csv", "notes.txt"}) {
    box.write("out/" + name, "mine");
  }
  CHECK_THROWS_AS(RunFolder::at(box.path("out"), false), Error);
  RunFolder::at(box.path("out"), true).write(scalar_model, result_with({2}), {});
  CHECK(box.list("out") ==
        Names{"chain-03.csv", "chain-1.csv", "chain-3.csv.bak", "chain-x.csv", "notes.txt", "run.json"});
  CHECK(box.rows("out/chain-1.csv")[1] == "-1,1,0,0,3,0,1,2");
}

TEST_CASE("a run that finished in the meantime is not replaced") {
  const Sandbox box;
  const RunFolder slow = RunFolder::at(box.path("a/b/"), false);
  CHECK(box.list().empty());
  RunFolder::at(box.path("a/b"), false).write(scalar_model, result_with({1}), {});
  CHECK_THROWS_AS(slow.write(scalar_model, result_with({2}), {}), Error);
  CHECK(box.rows("a/b/chain-1.csv")[1] == "-1,1,0,0,3,0,1,1");
}

}  // namespace
}  // namespace dampc::test
