#include <cmath>

#include "dampc/output.hpp"
#include "sandbox.hpp"

namespace dampc::test {
namespace {

/// Two chains of 40 draws, of a vector of one and a 1 by 2 matrix. In draw i, `v` is i / 4.
void write_run(const Sandbox& box) {
  Result result{.columns = 3, .chains = std::vector<KeptDraws>(2)};
  for (int draw = 0; draw < 80; ++draw) {
    KeptDraws& chain = result.chains[draw % 2];
    chain.lp.push_back(-0.5);
    chain.accept_stat.push_back(1);
    chain.values.insert(chain.values.end(), {draw / 4.0, std::sin(draw), 7});
  }
  RunFolder::at(box.path("out"), true)
      .write({.variables = {{"v", {1}}, {"M", {1, 2}}}}, result, {.warnings = {"from the run"}});
}

TEST_CASE("summary reads a run back, with its warnings") {
  const Sandbox box;
  write_run(box);
  const Finished finished = box.succeed("summary out --json");
  CHECK(finished.err == "warning: from the run\n");
  const Json json(finished.out);
  CHECK(json.keys() == Names{"v[1]", "M[1,1]", "M[1,2]"});
  CHECK(json.keys("/v[1]") ==
        Names{"mean", "sd", "q5", "q50", "q95", "mcse_mean", "ess_bulk", "ess_tail", "rhat"});
  CHECK(json.number("/v[1]/mean") == 9.875);
  CHECK(json.number("/v[1]/sd") == doctest::Approx(std::sqrt(80.0 * 81 / 12) / 4));
  CHECK(json.number("/v[1]/q5") == doctest::Approx(0.05 * 79 / 4));
  CHECK(json.string("/M[1,2]/rhat") == "NaN");
}

TEST_CASE("--only lists whole variables, in the order given") {
  const Sandbox box;
  write_run(box);
  CHECK(Json(box.succeed("summary out --json --only M").out).keys() == Names{"M[1,1]", "M[1,2]"});
  CHECK(Json(box.succeed("summary out --json --only M,v --only M").out).keys() ==
        Names{"M[1,1]", "M[1,2]", "v[1]"});
  box.check_error("summary out --only m", 1, "--only names `m`");

  box.write("m.dam", "parameters { real a; vector[50] z; } prior { a ~ normal(0, 1); z ~ normal(0, 1); }");
  box.succeed("run m.dam --draws 10 --output wide");
  const std::string table = box.succeed("summary wide --only z").out;
  check_contains(table, "\nz[50] ");
  CHECK_FALSE(contains(table, "\na "));
}

TEST_CASE("a value that varies by rounding alone is shown as a constant") {
  const Sandbox box;
  box.write("m.dam",
            "parameters { real a; } prior { a ~ normal(0, 1); }"
            "generated quantities { real one = a > 0 ? 1 : 1 - 2e-16; }");
  const std::string table = box.succeed("run m.dam --draws 100 --output out").out;
  check_contains(table, "e-16");
  CHECK_FALSE(contains(table, "0000000"));
  CHECK_FALSE(contains(table, "9999999"));
}

TEST_CASE("summary prints what the run printed") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  for (const std::string method : {"auto", "nuts", "screen", "da --subchain 3"}) {
    const std::string printed =
        box.succeed("run m.dam --draws 100 --threads 2 --output out --force --method " + method).out;
    CHECK(box.succeed("summary out").out + "Written to   out\n" == printed);
  }
}

TEST_CASE("files that were saved again give the same summary") {
  const Sandbox box;
  write_run(box);
  const Finished clean = box.succeed("summary out --json");
  const std::string text = box.read("out/chain-1.csv");
  const auto rows = box.rows("out/chain-1.csv");

  std::string utf16 = "\xFF\xFE";
  for (const char c : text) utf16 += {c, '\0'};
  std::string numbered;
  std::string decimal_commas;
  for (std::size_t row = 0; row < rows.size(); ++row) {
    numbered += '"' + (row == 0 ? "" : std::to_string(row)) + "\"," + rows[row] + '\n';
    const std::string line = replace_all(rows[row], ",", ";");
    decimal_commas += (row == 0 ? line : replace_all(line, ".", ",")) + '\n';
  }
  for (const std::string& variant :
       {"\xEF\xBB\xBF" + replace_all(text, "\n", "\r\n"), replace_all(text, "\n", "\r"),
        replace_all(text, ",", "\t"), replace_all(text, ",", ", "), replace_all(text, "\n", ",,\n,,,\n"),
        '"' + replace_all(replace_all(text, ",", "\",\""), "\n", "\"\n\""), "My draws\n\n" + text, utf16,
        numbered, decimal_commas}) {
    CAPTURE(variant.substr(0, 300));
    box.write("out/chain-1.csv", variant);
    const Finished finished = box.succeed("summary out --json");
    CHECK(finished.out == clean.out);
    CHECK(finished.err == clean.err);
  }
}

TEST_CASE("damaged chain files are refused") {
  const Sandbox box;
  write_run(box);
  const std::string text = box.read("out/chain-2.csv");
  const auto rows = box.rows("out/chain-2.csv");
  const auto check = [&](const std::string& damaged, const std::string& message) {
    box.write("out/chain-2.csv", damaged);
    box.check_error("summary out", 1, message);
  };
  check("", "chain-2.csv is not a chain file");
  check(text.substr(0, text.find(rows[20]) + 8),
        "chain-2.csv:40: the row has 3 cells, but the header has 10");
  check(text.substr(0, text.find("# \n")), "was cut short");
  check(replace_all(text, rows[20] + '\n', ""), "has 39 draws, but its comments count 40");
  check(rows[0] + '\n' + rows[1], "has 1 draws, but chain-1.csv has 40");
  check(replace_all(text, ",0.25,", ",#REF!,"), "chain-2.csv:21: `#REF!` in column `v.1` is not a number");
  check(replace_all(text, ",0.25,", ",\"1,250\","), "ambiguous");
  check(rows[0] + "\n#N/A,1,0,0,1,0,1,1,2,3\n", "`#N/A` in column `lp__` is not a number");
  check(replace_all(text, "v.1", "w.1"), "other columns");
  std::filesystem::remove(box.path("out/chain-2.csv"));
  box.check_error("summary out", 1, "chain-2.csv is missing");
  box.check_error("summary .", 1, "holds no run");
  box.check_error("summary absent", 1, "cannot read a run from absent");
}

TEST_CASE("summary notices what run.json does not vouch for") {
  const Sandbox box;
  write_run(box);
  box.write("out/chain-2.csv", replace_all(box.read("out/chain-2.csv"), ",0.25,", ",0.3,"));
  check_contains(box.succeed("summary out").err, "chain-2.csv no longer holds the draws");
  box.write("out/chain-3.csv", box.read("out/chain-1.csv"));
  box.check_error("summary out", 1, "chain-3.csv is not from this run");

  const std::string record = box.read("out/run.json");
  box.write("out/run.json", record.substr(0, 100));
  box.check_error("summary out", 1, "run.json is damaged");
  box.write("out/run.json", replace_all(record, "\"format\": 1", "\"format\": 2"));
  box.check_error("summary out", 1, "has format 2");
  box.write("out/run.json", replace_all(record, "\"thin\": 1", "\"thin\": []"));
  box.check_error("summary out", 1, "`thin`");

  std::filesystem::remove(box.path("out/run.json"));
  const std::string warnings = box.succeed("summary out").err;
  check_contains(warnings, "run.json is missing");
  check_contains(warnings, "R-hat of `v[1]`");
}

}  // namespace
}  // namespace dampc::test
