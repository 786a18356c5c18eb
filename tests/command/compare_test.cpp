#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("compare runs five samplers from one seed") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const Json json(box.succeed("compare m.dam --json --seed 5 --width 4 --ess 2000 --output out").out);
  CHECK(json.text("/agree") == "true");
  const Names names{"mh", "da", "mh+prefetch", "da+prefetch", "auto"};
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string run = "/runs/" + std::to_string(i);
    CHECK(json.string(run + "/name") == names[i]);
    CHECK(json.number(run + "/ess") >= 2000);
    CHECK(json.number(run + "/relative_to_mh") ==
          doctest::Approx(json.number(run + "/ess") / json.number(run + "/seconds") /
                          json.number("/runs/0/ess_per_second")));
  }
  CHECK(json.number("/runs/0/steps_per_tour") == 1);
  CHECK(json.number("/runs/2/steps_per_tour") > 1);
  CHECK(box.rows("out/mh/chain-1.csv") == box.rows("out/mh+prefetch/chain-1.csv"));
  CHECK(box.rows("out/da/chain-1.csv") == box.rows("out/da+prefetch/chain-1.csv"));
  CHECK(box.rows("out/da/chain-1.csv") != box.rows("out/mh/chain-1.csv"));

  const Json record(box.read("out/da/run.json"));
  CHECK(json.number("/runs/1/acceptance") == record.number("/acceptance"));
  CHECK(json.number("/runs/1/costly_evaluations_per_ess") ==
        doctest::Approx(record.number("/stages/1/evaluations") / json.number("/runs/1/ess")));
}

TEST_CASE("compare keeps no files unless asked, and admits what it cannot judge") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const std::string table = box.succeed("compare m.dam --draws 3").out;
  check_contains(table, "\nda+prefetch ");
  check_contains(table, "too few distinct draws");
  CHECK(box.list() == Names{"m.dam"});
}

TEST_CASE("compare says when the posteriors disagree") {
  // Each stage alone is so steep that delayed acceptance can move only on the plateau, while their sum is a
  // normal of sd 10, which one test explores freely.
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { real a; }
    prior @tier(1) { target += 1e9 * fmax(abs(a) - 1, 0); }
    likelihood @tier(2) { target += -1e9 * fmax(abs(a) - 1, 0) - square(a / 10) / 2; })");
  box.write("zero.json", R"({"a": 0})");
  const Finished finished = box.run(
      "compare m.dam --json --init zero.json --warmup 0 --proposal identity --scale 5 --thin 10 --ess 400");
  CHECK(finished.status == 3);
  check_contains(finished.err, "the posteriors disagree");
  const Json json(finished.out);
  CHECK(json.text("/agree") == "false");
  CHECK(json.text("/runs/1/agrees") == "false");
  CHECK(json.text("/runs/2/agrees") == "true");
}

}  // namespace
}  // namespace dampc::test
