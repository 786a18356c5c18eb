// Adjoints, the count of solves and its limit, changed solvers, and approximate draws.
#include <dampc/runtime.hpp>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

/// `slow` adds a byte to this file at each call, and so does its adjoint.
const std::string counting = "env SOLVER_CALLS=calls ";
const std::string budget_run =
    "run m.dam --link " TEST_SOLVERS " --quiet --seed 2 --draws 150 --warmup 100 --force ";

void write_counted_model(const Sandbox& box, const std::string& annotations = "") {
  box.write("m.dam", "extern real slow(real x) @cost(5) " + annotations + R"(;
    extern real twice(real x) @cost(0.001);
    parameters { real x; real y; }
    prior { x ~ normal(0, 3); y ~ normal(x, 1); }
    likelihood { 1 ~ normal(slow(x), 2); }
    generated quantities { real z = twice(y); })");
  box.write("calls", "");
}

double calls_made(const Sandbox& box) { return static_cast<double>(box.read("calls").size()); }

double calls_counted(const Sandbox& box, const std::string& folder) {
  const Json report(box.read(folder + "/run.json"));
  return report.number("/solves/slow/warmup") + report.number("/solves/slow/sampling");
}

/// Stops a run in warm-up and in sampling, and then lets it finish.
void check_budget(const std::string& annotations, const std::string& method, const std::string& launcher,
                  const std::string& options) {
  INFO(annotations, method, options);
  const Sandbox box;
  write_counted_model(box, annotations);
  REQUIRE(box.launch(counting, budget_run + method + " --threads 1 --output whole").status == 0);
  CHECK(calls_counted(box, "whole") == calls_made(box));
  const Json whole(box.read("whole/run.json"));
  CHECK(whole.keys("/solves") == Names{"slow", "twice"});
  CHECK(whole.number("/solves/twice/sampling") == 4 * 150);
  const auto warmup = static_cast<int>(whole.number("/solves/slow/warmup"));

  box.write("calls", "");
  std::string command = budget_run + method + " --output out";
  for (const int limit : {7, warmup / 3, warmup / 3, warmup / 3 + 1, warmup - 10, warmup + 200}) {
    CAPTURE(limit);
    const Finished run =
        box.launch(counting + launcher, command + options + " --max-solves " + std::to_string(limit));
    REQUIRE_MESSAGE(run.status == 4, run.err);
    check_contains(run.err, "stopped at the limit of " + std::to_string(limit) + " solves of `slow`");
    CHECK(Json(box.read("out/run.json")).string("/ending") == "solve_limit");
    CHECK(calls_counted(box, "out") == limit);
    CHECK(calls_made(box) == limit);
    if (limit < warmup / 2) check_contains(run.out, "not yet known");
    command = "resume out --quiet";
  }
  const Finished run = box.launch(counting + launcher, command + options);
  REQUIRE_MESSAGE(run.status == 0, run.err);
  CHECK(box.rows("out/chain-3.csv") == box.rows("whole/chain-3.csv"));
  CHECK(calls_counted(box, "out") == calls_made(box));
  // Each resumption repeats one call of the function and one of its adjoint. Threads add speculative calls.
  if (options == " --threads 1")
    CHECK(Json(box.read("out/run.json")).number("/solves/slow/warmup") <= warmup + 2 * 5);
}

TEST_CASE("--max-solves is exact, and a resumed run has the same draws and wastes no warm-up") {
  check_budget("", "--method auto", "", " --threads 1");
  check_budget("", "--method mh", "", " --threads 1");
  check_budget("@gradient", "--method nuts", "", " --threads 1");
  check_budget("", "--method da", "", " --threads 7");
  check_budget("@gradient @process", "--method nuts", "", " --threads 3");
}

TEST_CASE("--max-solves is exact on ranks" * doctest::skip(sizeof MPI_LAUNCHER == 1)) {
  const std::string launcher = "LSAN_OPTIONS=detect_leaks=0 " MPI_LAUNCHER " 3";
  check_budget("", "--method mh", launcher, " --threads 1 --mpi");
  check_budget("@gradient", "--method nuts", launcher, " --threads 2 --mpi");
}

TEST_CASE("a run that is stopped in sampling estimates the solves that it still needs") {
  const Sandbox box;
  write_counted_model(box);
  const std::string run = budget_run + "--method mh --threads 1 --output ";
  box.succeed(run + "whole");
  const Json whole(box.read("whole/run.json"));
  const double half = whole.number("/solves/slow/sampling") / 2;
  const auto limit = static_cast<int>(whole.number("/solves/slow/warmup") + half);
  const Finished stopped = box.run(run + "out --max-solves " + std::to_string(limit));
  check_contains(stopped.out, "more solves of slow");
  CHECK(Json(box.read("out/run.json")).number("/solves_left") == doctest::Approx(half).epsilon(0.05));
  CHECK(Json(box.read("out/run.json")).number("/draws") == doctest::Approx(75).epsilon(0.05));
  check_contains(box.succeed("summary out").out, "more solves of slow");

  box.write("plain.dam", two_stage_model);
  check_contains(box.succeed("run plain.dam --draws 10 --max-solves 5").err, "has no effect");
  box.check_error("run m.dam --max-solves 0", 2, "--max-solves");
}

TEST_CASE("a resumed run solves its chains' points again") {
  const Sandbox box;
  write_counted_model(box);
  box.write("f.py",
            "import sys\nfor line in sys.stdin: print(0, float(open('factor').read()) * float(line))\n");
  box.write("factor", "2");
  box.succeed(budget_run + "--method mh --threads 1 --exec 'slow=python3 -S f.py' --output out");
  const std::string before = box.read("out/record/1.draws");
  box.write("factor", "2.1");
  box.check_error("resume out --draws 160", 1, "the answers of `slow` have changed");
  // The chains' points show the change by themselves.
  std::filesystem::remove(box.path("out/record/1.solves"));
  box.check_error("resume out --draws 160", 1, "the log density at the point of chain 1");
  CHECK(box.read("out/record/1.draws") == before);
  box.write("factor", "2.000000000001");
  box.write("out/record/1.solves", "nothing that we wrote, though it is long enough for a frame");
  check_contains(box.succeed("resume out --draws 160").err, "1.solves was damaged");
}

TEST_CASE("an adjoint comes from a library, its workers or a program, and is missed") {
  const Sandbox box;
  const auto declare = [&](const std::string& name, const std::string& annotations) {
    box.write("m.dam", "extern real " + name + "(real x) " + annotations +
                           ";\nparameters { real x; }\nlikelihood { target += 7 * " + name + "(x); }");
  };
  box.write("at.json", R"({"x": 1})");
  const std::string eval = "eval m.dam --at at.json --gradient --link " TEST_SOLVERS;
  const auto slope = [&](const std::string& options) {
    return Json(box.succeed(eval + options).out).number("/gradient/x");
  };
  for (const char* annotations : {"@gradient", "@gradient @process", "@gradient @serial"}) {
    declare("slow", annotations);
    CHECK(slope("") == 14);
  }
  declare("twice", "@gradient");
  CHECK(slope(" --exec 'twice_gradient=while read x w; do echo 0 $((2 * w)); done'") == 14);
  box.check_error(eval, 1,
                  "`twice` is declared with @gradient, but no --link library defines `twice_gradient`");
  const Finished wrong =
      box.run(eval + " --exec 'twice_gradient=while read x w; do echo 0 1 2; done'", "export TMPDIR=.");
  check_contains(wrong.err, "`twice_gradient` failed: it gave the status 0 and a gradient of length 2");
  declare("twice", "");
  box.check_error(eval + " --exec twice_gradient=cat", 1, "`twice` is not declared with @gradient");
}

TEST_CASE("approximate draws have a folder of their own until the run is over") {
  const Sandbox box;
  ModelBuilder builder;
  builder.parameter("x");
  builder.prior("prior", {}, [](std::span<const double> x) { return -x[0] * x[0] / 2; });
  const Model model = builder.build();
  const auto write = [&](RunRecord::Mode mode, const Options& options, std::size_t approximate_chains) {
    RunRecord record(box.path("out"), mode);
    Result result = sample(model, options, {.record = &record});
    const KeptDraws draws{.lp = {0, 0, 0, 0}, .values = {11, 12, 14, 15}};
    if (approximate_chains > 0)
      result.approximate = {std::vector(approximate_chains, draws),
                            "they are from a guess, which was off by 1.5"};
    record.write_files(model->info(), result, {.model = "m"});
  };
  const Options stopped{.max_time = 0};
  write(RunRecord::Mode::Create, stopped, 3);
  CHECK(box.rows("out/chain-1.csv").size() == 1);
  box.check_error("summary out", 1, "There are approximate draws in out/approximate");
  std::filesystem::copy(box.path("out/approximate"), box.path("moved"));
  for (const std::string folder : {"out/approximate", "moved"}) {
    const Finished summary = box.succeed("summary --json " + folder);
    CHECK(Json(summary.out).number("/x/mean") == 13);
    check_contains(
        summary.err,
        "are approximate, and no part of the run's own: they are from a guess, which was off by 1.5");
  }
  write(RunRecord::Mode::Resume, stopped, 2);
  write(RunRecord::Mode::Resume, stopped, 0);
  CHECK(box.list("out/approximate") == Names{"chain-1.csv", "chain-2.csv"});
  write(RunRecord::Mode::Replace, stopped, 0);
  CHECK(!exists(box.path("out/approximate")));
  write(RunRecord::Mode::Resume, stopped, 1);
  write(RunRecord::Mode::Resume, {.draws = 10}, 0);
  CHECK(!exists(box.path("out/approximate")));
}

}  // namespace
}  // namespace dampc::test
