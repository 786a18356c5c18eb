// `resume`, `--resume`, and what the record of a run promises.
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <csignal>
#include <functional>

#include "dampc/record.hpp"
#include "sandbox.hpp"

namespace dampc::test {
namespace {

namespace fs = std::filesystem;

constexpr const char* data_model = R"(
functions {
#include "shift.stan"
}
data { int n; vector[n] y; real s; }
transformed data { real noise = normal_rng(0, 1); }
parameters { real mu; }
likelihood { y ~ normal(shift(mu) + noise, s); }
generated quantities { real next = normal_rng(mu, s); }
)";
const std::string data_run = "run m.dam --data y.csv --set s=2 --quiet ";

void write_data_model(const Sandbox& box, const std::string& folder = "") {
  box.write(folder + "m.dam", data_model);
  box.write(folder + "shift.stan", "real shift(real x) { return x + 1; }");
  box.write(folder + "y.csv", "y\n1\n2\n4\n");
}

constexpr const char* solver_model = R"(
extern real slow(real x) @cost(0.01);
parameters { real x; }
likelihood { 0 ~ normal(slow(x), 2); }
)";
const std::string solver_run = "run m.dam --link solvers.so --seed 1 --method mh --prefetch off --quiet ";

void write_solver_model(const Sandbox& box) {
  box.write("m.dam", solver_model);
  fs::copy(TEST_SOLVERS, box.path("solvers.so"));
}

void wait_until(const std::function<bool()>& condition) {
  for (int tries = 0; !condition(); ++tries) {
    REQUIRE(tries < 6000);
    ::usleep(10'000);
  }
}

void wait_for_draws(const Sandbox& box, const std::string& folder) {
  wait_until([&] {
    const auto run = read_record(box.path(folder), false);
    return run && run->is_running && run->status.draws > 3 && !run->status.is_finished;
  });
}

TEST_CASE("resume extends a run from any directory, with the seed that it chose") {
  const Sandbox box;
  write_data_model(box, "project/");
  REQUIRE(box.run(data_run + "--draws 50 --output out", "cd project").status == 0);
  const Json first(box.read("project/out/run.json"));
  CHECK(first.string("/source") == data_model);
  CHECK(first.keys("/included").size() == 1);
  REQUIRE(
      box.run(data_run + "--draws 120 --output alone --seed " + first.text("/seed"), "cd project").status ==
      0);
  box.succeed("resume project/out --draws 80 --threads 1 --prefetch off");
  fs::rename(box.path("project"), box.path("moved"));
  box.succeed("resume moved/out --draws 100");
  fs::rename(box.path("moved/out"), box.path("out"));
  box.succeed("resume out --draws 120");
  CHECK(box.rows("out/chain-3.csv") == box.rows("moved/alone/chain-3.csv"));
  box.check_error("resume out --draws 119", 1, "it already has 120 draws a chain");
  box.check_error("resume out --seed 3", 2, "has no option --seed");
  box.check_error("resume moved", 1, "holds no run to resume");
  box.check_error("resume absent", 1, "there is no such folder");
}

TEST_CASE("--resume starts a run, and only prints one that is finished") {
  const Sandbox box;
  write_data_model(box);
  const std::string run = data_run + "--output out --resume";
  const Finished first = box.succeed(run);
  const std::string report = box.read("out/run.json");
  CHECK(box.succeed(run).out == first.out);
  CHECK(box.succeed("resume out").out == first.out);
  CHECK(box.read("out/run.json") == report);

  const auto rows = box.rows("out/chain-2.csv");
  box.write("out/chain-2.csv", "spoilt");
  box.succeed(run);
  CHECK(box.rows("out/chain-2.csv") == rows);
  box.check_error(data_run + "--output out", 1, "go on with it by --resume");
  box.check_error(data_run + "--resume", 2, "--resume needs --output");
  box.check_error(run + " --force", 2, "--force");
  fs::remove_all(box.path("out/record"));
  box.check_error(run, 1, "no record to go on from");
}

TEST_CASE("resuming refuses whatever would change the draws, and names it") {
  const Sandbox box;
  write_data_model(box);
  box.write("start.json", R"({"mu": 1})");
  const std::string run = data_run + "--init start.json --draws 20 --output out --resume ";
  box.succeed(run + "--seed 5");
  const std::string checkpoint = box.read("out/record/1.checkpoint");
  for (const auto& [file, cause] : {std::pair{"m.dam", "the model, m.dam, has changed"},
                                    {"shift.stan", "included file 1, "},
                                    {"y.csv", "data file 1, y.csv, has changed"},
                                    {"start.json", "--init file 1, start.json, has changed"}}) {
    const std::string text = box.read(file);
    box.write(file, text + "\n");
    box.check_error("resume out --draws 30", 1, cause);
    box.write(file, text);
  }
  box.check_error(run + "--seed 6", 1, "the seed was 5, and is now 6");
  box.check_error(run + "--chains 2", 1, "the number of chains was 4, and is now 2");
  box.check_error(run + "--no-save next", 1, "--no-save was left out, and is now `next`");
  box.check_error(replace_all(run, "s=2", "s=3"), 1, "--set s was `2`, and is now `3`");
  CHECK(box.read("out/record/1.checkpoint") == checkpoint);
  fs::rename(box.path("y.csv"), box.path("z.csv"));
  box.check_error("resume out", 1, "cannot read y.csv");
  box.succeed(replace_all(run, "y.csv", "z.csv"));
}

TEST_CASE("so it does a library or a program that has changed, but not the program's output") {
  const Sandbox box;
  write_solver_model(box);
  box.succeed(solver_run + "--draws 5 --warmup 20 --output linked");
  box.write("solvers.so", box.read("solvers.so") + '\0');
  box.check_error("resume linked", 1, "library 1, solvers.so, has changed");

  box.write("f.py",
            "import sys\nopen(sys.argv[1], 'a').write('.')\nfor x in sys.stdin: print(0, 2 * float(x))\n");
  box.write("log", "");
  const std::string run = "run m.dam --draws 5 --warmup 20 --method mh --threads 1 --output piped --resume ";
  box.succeed(run + "--exec 'slow=echo >> log; python3 -S \"f.py\" notes'");
  box.succeed("resume piped --draws 6");
  box.check_error(run + "--exec 'slow=python3 f.py'", 1, "--exec slow was `echo");
  box.write("f.py", box.read("f.py") + '\n');
  box.check_error("resume piped", 1, "of --exec slow, f.py, has changed");
}

TEST_CASE("data from a pipe is resumed by piping it again") {
  const Sandbox box;
  write_data_model(box);
  box.write("z.csv", "y\n1\n2\n5\n");
  box.succeed(data_run + "--seed 1 --draws 20 --output alone");
  const auto feed = [](const std::string& file) { return "rm -f p && mkfifo p && (cat " + file + " >p &)"; };
  for (const std::string source : {"p", "/dev/fd/7 7<p", "/dev/stdin <p"}) {
    CAPTURE(source);
    fs::remove_all(box.path("out"));
    const std::string run =
        replace_all(data_run, "y.csv", source) + "--seed 1 --output out --resume --draws ";
    REQUIRE(box.run(run + "10", feed("y.csv")).status == 0);
    box.check_error("resume out </dev/null", 1, "data file 1 came from a pipe");
    check_contains(box.run(run + "20", feed("z.csv")).err, "cannot resume the run in out: data file 1");
    REQUIRE(box.run(run + "20", feed("y.csv")).status == 0);
    CHECK(box.rows("out/chain-1.csv") == box.rows("alone/chain-1.csv"));
  }
}

TEST_CASE("a run that is going holds its folder and can be summarised, and so can one that was killed") {
  const Sandbox box;
  write_solver_model(box);
  const int process =
      box.start(solver_run + "--warmup 20 --draws 1e6 --output out 2>log", "export SOLVER_MICROSECONDS=500");
  wait_for_draws(box, "out");
  for (const std::string& other : {std::string("resume out"), solver_run + "--output out --force"})
    box.check_error(other, 1, "another process is running in out");
  const Finished going = box.run("summary out");
  ::kill(process, SIGKILL);
  box.finish(process);
  CHECK(going.status == 0);
  check_contains(going.err, "is still going");
  check_contains(going.out, "\nMethod       mh with seed 1");
  const Finished killed = box.succeed("summary out --json");
  check_contains(killed.err, "was cut off");
  CHECK(Json(killed.out).keys() == Names{"x"});

  box.succeed("resume out --draws 5000");
  box.succeed(solver_run + "--warmup 20 --draws 5000 --output alone");
  CHECK(box.rows("out/chain-4.csv") == box.rows("alone/chain-4.csv"));
}

TEST_CASE("a signal, the time limit or a solver's failure costs next to no solves, in warm-up either") {
  const Sandbox box;
  write_solver_model(box);
  const std::string run = solver_run + "--warmup 250 --draws 30 --thin 1 --threads 1 --output ";
  REQUIRE(box.run(run + "alone", "export SOLVER_CALLS=all").status == 0);
  const std::size_t needed = box.read("all").size();
  const std::string counted = "export SOLVER_MICROSECONDS=300 SOLVER_CALLS=calls SOLVER_BROKEN=broken";
  const auto start_and_wait = [&](const std::string& arguments) {
    const std::size_t before = box.read("calls").size();
    const int process = box.start(arguments, counted);
    wait_until([&] { return box.read("calls").size() > before + 50; });
    return process;
  };
  for (const int signal : {SIGINT, SIGTERM}) {
    const int process = start_and_wait(run + "out --resume");
    ::kill(process, signal);
    const Finished stopped = box.finish(process);
    CHECK(stopped.status == (signal == SIGINT ? 130 : 4));
    check_contains(stopped.err, "`dampc resume out` goes on");
  }
  CHECK(box.run("resume out --max-time 0.01", counted).status == 4);
  const int process = start_and_wait("resume out");
  box.write("broken", "");
  const Finished failed = box.finish(process);
  CHECK(failed.status == 1);
  check_contains(failed.err, "`dampc resume out` goes on");
  fs::remove(box.path("broken"));
  CHECK(box.run("resume out", counted).status == 0);
  CHECK(box.rows("out/chain-2.csv") == box.rows("alone/chain-2.csv"));
  CHECK(exists(box.path("out/workers-1/slow-input-1.txt")));
  // The search makes light of a failure, so there the broken solver is called in vain.
  CHECK(box.read("calls").size() < needed + 400);
}

TEST_CASE("a full disk is an error, and the run goes on when there is room") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const std::string run = "run m.dam --seed 1 --chains 1 --draws 2000 --output ";
  box.succeed(run + "alone");
  // The log has 80 kB, and the chain file more.
  for (const auto& [blocks, file] : {std::pair{"16", "record/1.draws"}, {"180", "chain-1.csv"}}) {
    fs::remove_all(box.path("out"));
    const Finished full = box.run(run + "out", std::string("ulimit -f ") + blocks);
    CHECK(full.status == 1);
    check_contains(full.err, std::string("error: cannot write out/") + file + ": File too large");
    CHECK(box.list("out") == Names{"record"});
    if (contains(file, "csv"))
      CHECK(box.succeed("summary out --json").out == box.run("summary alone --json").out);
    box.succeed("resume out");
    CHECK(box.rows("out/chain-1.csv") == box.rows("alone/chain-1.csv"));
  }
  // Root may write anywhere but there.
  box.check_error("run m.dam --output /proc/self/out", 1, "cannot write the run to /proc/self/out");
}

TEST_CASE("closed standard streams do not write into the record") {
  const Sandbox box;
  box.write("m.dam", "parameters { real a; } prior { print(a); a ~ normal(0, 1); }");
  CHECK(box.run("run m.dam --draws 10 --output out <&- >&- 2>&-").status == 1);
  CHECK(box.read("out/record/lock").empty());
  CHECK(read_record(box.path("out"))->status.warnings.empty());
}

TEST_CASE("--force keeps the earlier run until the new one has written its draws") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.succeed("run m.dam --chains 3 --draws 10 --output out");
  const std::string earlier = box.read("out/chain-1.csv");
  const std::string checkpoint = box.read("out/record/1.checkpoint");
  const std::string run = "run m.dam --chains 1 --force --output out ";
  CHECK(box.run(run + "--warmup 1e9 --max-time 0.01").status == 4);
  check_contains(box.succeed("summary out").err, "these draws are older than the run in out");
  CHECK(box.run(run + "--draws 2000", "ulimit -f 180").status == 1);
  CHECK(box.read("out/chain-1.csv") == earlier);
  CHECK(box.read("out/record/1.checkpoint") == checkpoint);
  box.succeed("resume out");
  CHECK(box.rows("out/chain-1.csv").size() == 2001);
  CHECK(box.list("out") == Names{"chain-1.csv", "record", "run.json"});
  CHECK(box.list("out/record") == Names{"3.backup", "3.checkpoint", "3.draws", "lock"});
}

TEST_CASE("a damaged record is got round with a warning, or refused") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.succeed("run m.dam --seed 1 --draws 60 --output alone");
  box.succeed("run m.dam --seed 1 --draws 40 --output out");
  fs::resize_file(box.path("out/record/1.draws"), 1000);
  check_contains(box.succeed("resume out --draws 60").err, "1.draws was cut short");
  CHECK(box.rows("out/chain-1.csv") == box.rows("alone/chain-1.csv"));
  box.write("out/record/1.checkpoint", "");
  box.write("out/record/1.backup", "dampc checkpoint, or so it says at first");
  box.check_error("resume out", 1,
                  "1.checkpoint is damaged, as it is no checkpoint, and 1.backup is damaged");
  check_contains(box.succeed("summary out").err, "cannot be used");
}

TEST_CASE("a run that sampled under a flow is extended to the draws of one thread") {
  const Sandbox box;
  write_solver_model(box);
  for (const std::string method : {"fit", "mh"}) {
    CAPTURE(method);
    const std::string run =
        "run m.dam --link solvers.so --seed 1 --chains 1 --warmup 20 --thin 1 --force --method " + method;
    box.succeed(run + " --draws 60 --threads 1 --output alone");
    REQUIRE(box.run(run + " --draws 40 --threads 8 --output out", "export SOLVER_MICROSECONDS=500").status ==
            0);
    REQUIRE(Json(box.read("out/run.json")).string("/prefetch/strategy") == "flow");
    box.succeed("resume out --draws 60");
    CHECK(box.rows("out/chain-1.csv") == box.rows("alone/chain-1.csv"));
  }
}

// These files must never be made again: they stand for the runs that users have.
TEST_CASE("runs of format 1 are summarised and resumed") {
  const Sandbox box;
  fs::copy("format-1", box.path(""), fs::copy_options::recursive);
  const Json expected(box.read("summaries.json"));
  for (const std::string& name : expected.keys()) {
    CAPTURE(name);
    const RecordedRun before = read_record(box.path(name)).value();
    CHECK(Json(box.succeed("summary --json " + name).out).number("/a/mean") ==
          doctest::Approx(expected.number('/' + name)).epsilon(1e-12));
    box.succeed("resume " + name + " --ess 2000");
    CHECK(Json(box.read(name + "/run.json")).string("/method") ==
          Json(before.status.report).string("/method"));
    const std::vector<double>& first = before.chains[1].values;
    const RecordedRun after = read_record(box.path(name)).value();
    CHECK(std::equal(first.begin(), first.end(), after.chains[1].values.begin()));
    const Json summary(box.succeed("summary --json " + name).out);
    CHECK(std::abs(summary.number("/a/mean") - 1) < 5 * summary.number("/a/mcse_mean"));
    CHECK(summary.number("/a/sd") == doctest::Approx(1).epsilon(0.1));
  }
}

TEST_CASE("a run of format 1 keeps the order of its levels, which a new run must state") {
  const Sandbox box;
  fs::copy("format-1", box.path(""), fs::copy_options::recursive);
  const Finished resumed = box.succeed("resume levels --draws 30");
  CHECK(resumed.err.find("keeps the order that it began with") != std::string::npos);
  CHECK(resumed.out.find("size: 1 = large, 2 = medium, 3 = small") != std::string::npos);
  CHECK(box.rows("levels/chain-1.csv").size() >= 30);
  // A run that was refused has not begun.
  for (int attempt = 0; attempt < 2; ++attempt)
    box.check_error("run sizes.dam --data sizes.csv --output new --resume", 1, "order matters");
}

TEST_CASE("and so is one that was stopped in warm-up") {
  const Sandbox box;
  fs::copy("format-1", box.path(""), fs::copy_options::recursive);
  REQUIRE(read_record(box.path("warmup"))->status.draws == 0);
  check_contains(box.succeed("resume warmup").err, "its warm-up was done again");
  box.succeed("run m.dam --data m.json --method da --chains 2 --warmup 20000 --seed 1 --output fresh");
  CHECK(box.rows("warmup/chain-2.csv") == box.rows("fresh/chain-2.csv"));
}

}  // namespace
}  // namespace dampc::test
