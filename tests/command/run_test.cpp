#include <algorithm>
#include <csignal>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

TEST_CASE("a run writes its files, and its results to standard output") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const Finished run = box.succeed("run m.dam --chains 2 --draws 2e3 --thin 10 --method da --quiet");
  CHECK(run.err.empty());
  for (const char* part : {"ess_bulk", "\ncheap ", "\nexpensive ", "pass rate", "Prefetching", "m-1\n"}) {
    check_contains(run.out, part);
  }
  CHECK(box.list("m-1") == Names{"chain-1.csv", "chain-2.csv", "record", "run.json"});
  const auto rows = box.rows("m-1/chain-2.csv");
  REQUIRE(rows.size() == 2001);
  CHECK(rows[0] == "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__,a,b");

  const Json record(box.read("m-1/run.json"));
  CHECK(record.number("/format") == 1);
  CHECK(record.string("/method") == "da");
  CHECK(record.number("/steps") == 40000);
  CHECK(record.number("/stages/0/tested") == 40000);
  CHECK(record.number("/stages/1/tested") == record.number("/stages/0/passed"));
  CHECK(record.number("/acceptance") == record.number("/stages/1/passed") / 40000);
  CHECK(record.keys("/prefetch") == Names{"strategy", "width", "steps_per_tour"});
  CHECK(record.keys("/seconds") == Names{"read", "compile", "warmup", "sampling", "lost_trials"});
  CHECK(record.text("/warnings") == "[]");

  // The seed that it chose repeats the run, in the next free folder.
  box.succeed("run m.dam --chains 2 --draws 2000 --thin 10 --method da --seed " + record.text("/seed"));
  CHECK(box.rows("m-2/chain-2.csv") == rows);
}

TEST_CASE("threads and prefetching do not change the draws, and a shorter run is a prefix") {
  const Sandbox box;
  box.add_example("churn");
  const std::string run =
      "run churn.dam --data customers.csv --bind x=tenure..support_calls --seed 18446744073709551615 "
      "--chains 2 --warmup 300 --thin 2 --output out --force ";
  box.succeed(run + "--draws 200 --threads 1 --prefetch off");
  const auto serial = box.rows("out/chain-2.csv");
  for (const char* options : {"--threads 3", "--prefetch static --width 3",
                              "--prefetch rate --width 8 --threads 1", "--prefetch uniform --width 5",
                              "--prefetch approx --width 16 --threads 4", "--prefetch path --width 2"}) {
    CAPTURE(options);
    box.succeed(run + "--draws 200 " + options);
    CHECK(box.rows("out/chain-2.csv") == serial);
  }
  box.succeed(run + "--draws 50");
  CHECK(box.rows("out/chain-2.csv") == std::vector(serial.begin(), serial.begin() + 51));
}

TEST_CASE("an unusable folder is refused before any work, and errors leave no trace") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.write("hopeless.dam", "parameters { real a; } prior { reject(\"never\"); }");
  box.check_error("run absent.dam --output m.dam/out", 1, "m.dam is not a folder");
  box.check_error("run absent.dam", 1, "cannot read absent.dam: No such file");
  box.check_error("run .", 1, "Is a directory");
  box.check_error("run hopeless.dam --output deep/out", 1, "never");
  CHECK(box.list() == Names{"hopeless.dam", "m.dam"});

  box.succeed("run m.dam --draws 10 --output out");
  const std::string earlier = box.read("out/chain-1.csv");
  box.check_error("run m.dam --output out", 1, "--force");
  box.check_error("run hopeless.dam --output out --force", 1, "never");
  CHECK(box.read("out/chain-1.csv") == earlier);
}

TEST_CASE("lost standard output is an error, and the draws are kept") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.check_error("run m.dam --draws 10 --output out >/dev/full", 1, "standard output: No space left");
  CHECK(box.rows("out/chain-4.csv").size() == 11);
  const Finished piped = box.run("summary out >&4", "mkfifo pipe && exec 3<>pipe 4>pipe 3<&-");
  CHECK(piped.status == 1);
  check_contains(piped.err, "error: cannot write to standard output: Broken pipe");
}

TEST_CASE("draws that have not mixed are never passed off as good") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.write("two.dam", "parameters { real a; } prior { target += -square(abs(a) - 1000); }");
  box.write("left.json", R"({"a": -1000})");
  box.write("right.json", R"({"a": 1000})");
  const std::string stuck =
      "run two.dam --chains 2 --init left.json --init right.json --warmup 0 --scale 1 "
      "--proposal identity ";
  const Finished by_ess = box.run(stuck + "--output out");
  CHECK(by_ess.status == 3);
  check_contains(by_ess.err, "warning: " + Json(box.read("out/run.json")).string("/warnings/0"));
  CHECK(box.rows("out/chain-2.csv").size() > 1);
  check_contains(box.succeed(stuck + "--draws 500").err, "warning: ");
  check_contains(box.succeed("run m.dam --draws 20").err, "Do not trust these draws");
}

TEST_CASE("the time limit keeps what was done") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const Finished run = box.run("run m.dam --warmup 1e9 --max-time 0.05 --output out");
  CHECK(run.status == 4);
  check_contains(run.err, "warning: ");
  CHECK(Json(box.read("out/run.json")).string("/ending") == "time_limit");
  CHECK(box.rows("out/chain-1.csv").size() == 1);
  CHECK(run.out.starts_with("Draws        none yet\nRandom seed  "));
  CHECK_FALSE(contains(run.out, "Method"));
  box.check_error("summary out", 1, "holds no draws: the run stopped before its first, and `dampc resume`");
}

TEST_CASE("a signal keeps the draws so far") {
  const Sandbox box;
  box.write("m.dam", "parameters { real a; } prior { print(\"here\"); a ~ normal(0, 1); }");
  const std::string run = "run m.dam --seed 1 --chains 2 --warmup 0 --thin 1 --force --quiet ";
  box.succeed(run + "--draws 20 --output short");
  const auto first = box.rows("short/chain-2.csv");
  for (const int signal : {SIGINT, SIGTERM}) {
    const Finished stopped = box.interrupt(run + "--draws 1e7 --output out", 20000, signal);
    CHECK(stopped.status == (signal == SIGINT ? 130 : 4));
    check_contains(stopped.err,
                   signal == SIGINT ? "warning: interrupted after" : "warning: stopped by SIGTERM");
    check_contains(stopped.err, "chain 2: here\n");
    CHECK_FALSE(contains(stopped.out, "here"));
    const auto rows = box.rows("out/chain-2.csv");
    REQUIRE(rows.size() > first.size());
    CHECK(std::equal(first.begin(), first.end(), rows.begin()));
    box.succeed("summary out");
  }
}

TEST_CASE("rejections are reported once a line, and do not fail the run") {
  const Sandbox box;
  box.write("m.dam",
            "parameters { real a; }\nprior {\n a ~ normal(0, 1);\n if (a < 0) reject(\"negative\");\n}");
  const Finished run = box.succeed("run m.dam --output out");
  check_contains(run.err, "warning: m.dam:4:");
  CHECK(run.err.find("m.dam:4:") == run.err.rfind("m.dam:4:"));
  const Json record(box.read("out/run.json"));
  CHECK(record.number("/rejections/0/line") == 4);
  CHECK(record.number("/rejections/0/count") > 0);
}

TEST_CASE("--init may be partial, and must respect constraints") {
  const Sandbox box;
  box.write("m.dam",
            "parameters { real a; real<lower=0> s; } prior { a ~ normal(0, 1); s ~ exponential(1); }");
  box.write("start.json", R"({"s": 7})");
  box.succeed(
      "run m.dam --init start.json --warmup 0 --thin 1 --scale 1e-9 --proposal identity --draws 1 --output "
      "out");
  const Json summary(box.succeed("summary out --json").out);
  CHECK(summary.number("/s/mean") == doctest::Approx(7));
  CHECK(summary.number("/a/sd") > 1e-6);
  box.write("start.json", R"({"s": -7})");
  box.check_error("run m.dam --init start.json", 1, "start.json");
}

TEST_CASE("--init and bounds that depend on other parameters") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { real a; real<lower=a, upper=a + 1> b; real c; }
    prior { a ~ normal(0, 1); b ~ normal(0, 1); c ~ normal(0, 1); })");
  const std::string run = "run m.dam --init start.json --draws 1";
  for (const char* start : {R"({"c": 1})", R"({"a": 1})", R"({"a": 1, "b": 1.5})"}) {
    box.write("start.json", start);
    box.succeed(run);
  }
  for (const char* start : {R"({"b": 1})", R"({"b": 50})"}) {
    box.write("start.json", start);
    box.check_error(run, 1, "start.json: it gives a parameter whose bounds depend on one that it leaves out");
  }
  box.write("start.json", R"({"a": 1, "b": 1})");
  box.check_error(run, 1, "start.json: a chain cannot start");
}

TEST_CASE("an error in a starting value names its parameter and element") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters {
      real a; array[2] simplex[3] s; matrix<lower=0, upper=1>[2, 3] m; positive_ordered[2] p; real<lower=a> b;
    }
    prior { a ~ normal(0, 1); p ~ normal(0, 1); b ~ normal(0, 1); })");
  const auto check = [&](const char* start, const char* message) {
    box.write("start.json", start);
    box.check_error("run m.dam --init start.json --draws 1", 1, message);
  };
  check(R"({"a": 1, "s": [[0.2, 0.3, 0.5], [0.2, 0.3, 0.5]], "m": [[0.5, 0.5, 1], [0.5, 0.5, 0.5]]})",
        "where `m[1, 3]` is 1");
  check(R"({"m": [[0.5, 0.5, 0.5], [-1, 0.5, 0.5]]})", "`m[2, 1]` is -1, but its lower bound is 0");
  check(R"({"s": [[0.2, 0.3, 0.5], [0.5, 0.5, 0]]})", "where `s[2, 3]` is 0");
  check(R"({"s": [[0.2, 0.3, 0.5], [0.5, 0.5, 1]]})", "`s[2]` adds up to 2");
  check(R"({"p": [0, 1]})", "where `p[1]` is 0");
  check(R"({"p": [1, Infinity]})", "`p[2]` is Inf");
  check(R"({"a": NaN})", "`a` is NaN");
  check(R"({"p": [1, 2], "b": 3})", "give `b` together with");
}

// The sanitizer reserves more addresses than the limit allows.
#ifndef __SANITIZE_ADDRESS__
TEST_CASE("running out of memory is an error") {
  const Sandbox box;
  box.write("m.dam", "parameters { vector[500000000] a; } prior { a ~ normal(0, 1); }");
  const Finished run = box.run("run m.dam --threads 1", "ulimit -v 2000000");
  CHECK(run.status == 1);
  check_contains(run.err, " of memory");
}
#endif

TEST_CASE("auto says what it chose and why") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  check_contains(box.succeed("run m.dam --output fit").out,
                 "\nBecause      a density fitted to the posterior");
  const Json fit(box.read("fit/run.json"));
  CHECK(fit.string("/method") == "fit");
  CHECK(fit.number("/fit/pareto_k") < 0.7);
  CHECK(fit.number("/bypass/steps") > 0);

  box.write("m.dam", "parameters { vector[400] x; } prior { x ~ std_normal(); }");
  check_contains(box.succeed("run m.dam --draws 20 --chains 1 --output latent").out,
                 "latent effects are normal, and integrated out");

  box.write("m.dam", "parameters { vector[400] x; } prior { x ~ std_normal(); target += -norm2(x) / 20; }");
  box.succeed("run m.dam --draws 20 --chains 1 --output nuts");
  const Json nuts(box.read("nuts/run.json"));
  CHECK(nuts.string("/method") == "nuts");
  CHECK(nuts.string("/reason") == "400 parameters are too many for a fitted density");
  CHECK(nuts.string("/nuts/metric") == "diagonal");
}

TEST_CASE("divergences give status 3 and advice, and are marked among the draws") {
  const Sandbox box;
  box.write("m.dam", "parameters { real x; } prior { x ~ std_normal(); if (x > 2) target += -1e6; }");
  const Finished finished = box.run("run m.dam --method nuts --output out");
  CHECK(finished.status == 3);
  check_contains(finished.err, "of the steps diverged");
  CHECK(Json(box.read("out/run.json")).string("/ending") == "diverged");
  const auto diverged = [](const std::string& row) {
    std::size_t comma = 0;
    for (int column = 0; column < 5; ++column) comma = row.find(',', comma + 1);
    return row.compare(comma, 3, ",1,") == 0;
  };
  CHECK(std::ranges::any_of(box.rows("out/chain-1.csv"), diverged));
}

TEST_CASE("the summary of a large model stays short") {
  const Sandbox box;
  box.write("m.dam", R"(
    data { int n; }
    transformed data { vector[n] y = rep_vector(0, n); }
    parameters { real mu; }
    transformed parameters { vector[n] copies = rep_vector(mu, n); real last = mu; }
    likelihood @split(n) { y ~ normal(mu, 1); })");
  const std::string out =
      box.succeed("run m.dam --set n=100 --draws 50 --thin 1 --warmup 200 --method da --output out").out;
  CHECK(std::ranges::count(out, '\n') < 40);
  for (const char* part : {"\nmu ", "\ncopies[1] ", "\nlast ", "of 102 entries", "100 split parts"}) {
    check_contains(out, part);
  }
  check_contains(box.succeed("summary out --all").out, "\ncopies[100] ");
}

}  // namespace
}  // namespace dampc::test
