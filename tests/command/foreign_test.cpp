// Extern functions from libraries and programs, sound and faulty.
#include <sched.h>
#include <unistd.h>

#include <cmath>
#include <csignal>
#include <sstream>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

/// Without a fault, x is a standard normal.
void write_model(const Sandbox& box, const std::string& function, const std::string& annotations = "") {
  box.write("m.dam", "extern real " + function + "(real x) " + annotations +
                         ";\nparameters { real x; }\nlikelihood { 0 ~ normal(" + function + "(x), 2); }\n");
  box.write("bad.json", R"({"x": 1.2345678901234567})");
  if (!exists(box.path("solvers.so"))) std::filesystem::copy(TEST_SOLVERS, box.path("solvers.so"));
}

/// A program for `f` that doubles its input, after the Python statement `first`. That sees `x` and `calls`.
void write_program(const Sandbox& box, const std::string& first) {
  write_model(box, "f");
  box.write("f.py",
            "import os, signal, subprocess, sys, time\nfor calls, line in enumerate(sys.stdin):\n  x = "
            "float(line)\n  " +
                first + "\n  print(0, 2 * x)\n");
}

const std::string linked = " --link solvers.so";
const std::string scripted = " --exec 'f=python3 -S f.py'";
const std::string brief_run = "run m.dam --quiet --seed 1 --draws 100 --warmup 100 --thin 1 --method mh";
const std::string bad_eval = "eval m.dam --at bad.json";
/// Temporary folders then go with the sandbox.
const std::string local_temporaries = "export TMPDIR=\"$PWD\"";

/// Status 1, the message, and a file with the exact input.
void check_fault(const Sandbox& box, const std::string& options, const std::string& message) {
  const Finished finished = box.run(bad_eval + options, local_temporaries);
  CHECK(finished.status == 1);
  CHECK(finished.out.empty());
  check_contains(finished.err, message);
  const std::string lead = "Its input is in ";
  REQUIRE_MESSAGE(contains(finished.err, lead), finished.err);
  const std::string rest = finished.err.substr(finished.err.find(lead) + lead.size());
  CHECK(box.read(rest.substr(0, rest.find('\n'))) == "1.2345678901234567\n");
}

/// Allows ten seconds for each of the processes that a file lists.
void check_all_end(const Sandbox& box, const std::string& file) {
  std::istringstream numbers(box.read(file));
  int count = 0;
  for (int process = 0; numbers >> process; ++count) {
    for (int tries = 0; tries < 1000 && ::kill(process, 0) == 0; ++tries) ::usleep(10'000);
    CHECK(::kill(process, 0) != 0);
  }
  CHECK(count >= 2);
}

TEST_CASE("OpenMP's binding confines no thread, worker or program") {
  const Sandbox box;
  for (const std::string binding : {"OMP_PROC_BIND=true", "OMP_PLACES=threads", "GOMP_CPU_AFFINITY=0"}) {
    const auto check_free = [&](const std::string& options) {
      const Finished finished = box.run((brief_run + " --threads 2").append(options),
                                        "export SOLVER_CPUS=$(env -u OMP_NUM_THREADS nproc) " + binding);
      CHECK_MESSAGE(finished.status == 0, binding, ": ", finished.err);
    };
    for (const char* annotations : {"@cost(0.01)", "@process"}) {
      write_model(box, "roams", annotations);
      check_free(linked);
    }
    write_program(box,
                  "assert len(os.sched_getaffinity(0)) == int(os.environ['SOLVER_CPUS']) and "
                  "os.environ['OMP_PROC_BIND'] == 'false'");
    check_free(scripted);
  }
}

TEST_CASE("the default number of threads follows the affinity mask and OMP_NUM_THREADS") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  const std::string one_cpu = "taskset -c " + std::to_string(::sched_getcpu());
  box.launch("env -u OMP_NUM_THREADS " + one_cpu, brief_run);
  CHECK(Json(box.read("m-1/run.json")).number("/threads") == 1);
  box.launch("env OMP_NUM_THREADS=3 " + one_cpu, brief_run);
  CHECK(Json(box.read("m-2/run.json")).number("/threads") == 3);
}

TEST_CASE("a library, its workers and a program give the same draws") {
  const Sandbox box;
  write_model(box, "twice");
  box.succeed(brief_run + linked + " --threads 1");
  CHECK(box.list("m-1") ==
        Names{"chain-1.csv", "chain-2.csv", "chain-3.csv", "chain-4.csv", "record", "run.json"});
  write_model(box, "twice", "@process");
  box.succeed(brief_run + linked + " --threads 2 --width 3");
  CHECK(box.rows("m-2/chain-4.csv") == box.rows("m-1/chain-4.csv"));

  write_program(box, "if calls == 0: print(os.environ['DAMPC_SCRATCH'], file=sys.stderr); time.sleep(0.1)");
  box.succeed(brief_run + scripted + " --threads 3 --output out");
  CHECK(box.rows("out/chain-4.csv") == box.rows("m-1/chain-4.csv"));
  const Names logs = box.list("out/workers");
  REQUIRE(logs.size() <= 3);
  CHECK(logs.at(0) == "f-1.log");
}

TEST_CASE("a worker has a scratch folder while it lives, and time to end by itself") {
  const Sandbox box;
  write_model(box, "f");
  box.write("scratch/other", "");
  const Finished finished = box.run(
      bad_eval +
          R"( --exec 'f=touch "$DAMPC_SCRATCH/mine"; ls scratch/*/ >seen; read x; echo 0 1; read x; echo >ended')",
      "export DAMPC_SCRATCH=scratch");
  CHECK(finished.status == 0);
  CHECK(box.read("seen") == "mine\n");
  CHECK(box.read("ended") == "\n");
  CHECK(box.list("scratch") == Names{"other"});
}

TEST_CASE("long lines of awkward numbers come back exactly") {
  const Sandbox box;
  box.write("m.dam", R"(
transformed data {
  vector[30000] v;
  for (i in 1:30000) v[i] = exp(i / 21.0 - 744) * (i % 2 * 2 - 1) / 3;
  v[1] = negative_infinity();
}
extern vector[30001] f(real x, vector v);
parameters { real x; }
likelihood { vector[30001] w = f(x, v); for (i in 1:30000) target += w[i + 1] == v[i]; }
)");
  box.write("bad.json", R"({"x": 1})");
  // cat answers while it is still being asked.
  CHECK(Json(box.succeed(bad_eval + " --exec \"f=printf '0 '; cat\"").out).number("/log_density") == 30000);
}

TEST_CASE("answers may be spelt as other languages spell them") {
  const Sandbox box;
  write_model(box, "f");
  const double expected = -0.5 - std::log(2 * std::sqrt(2 * M_PI));
  for (const char* answer : {"0 2", R"( 0\t+0.2D+01 \r)", "0.0 0x1p1"}) {
    const std::string out = box.succeed(bad_eval + " --exec \"f=read x; printf '" + answer + "\\n'\"").out;
    CHECK(Json(out).number("/log_density") == doctest::Approx(expected));
  }
  CHECK(Json(box.succeed(bad_eval + " --exec 'f=read x; echo 1'").out).string("/log_density") == "-Inf");
}

TEST_CASE("a fault of linked code names the function and keeps its input") {
  const Sandbox box;
  const auto check = [&](const std::string& function, const std::string& annotations,
                         const std::string& message) {
    CAPTURE(function + ' ' + annotations);
    write_model(box, function, annotations);
    check_fault(box, linked, '`' + function + "` " + message);
  };
  for (const char* annotations : {"", "@process"}) {
    check("fails", annotations, "failed: it returned the status -7");
    check("forgets", annotations, "failed: it gave the status 0 and 0 values, but its declared result has 1");
  }
  check("crashes", "", "crashed with SIGSEGV");
  check("overflows", "", "crashed with SIGSEGV");
  check("aborts", "", "crashed with SIGABRT");
  check("throws", "", "failed: it threw an exception: no {mesh}");
  check("exits", "", "called exit");
  check("exits_on_a_thread", "", "called exit");
  check("aborts", "@process", "failed: it was killed by SIGABRT, twice");
  check("exits", "@process", "failed: it exited with status 0, twice");
  write_model(box, "hangs");
  check_fault(box, linked + " --timeout hangs=0.1",
              "`hangs` failed: it gave no answer within its --timeout of 0.1 s, twice");

  write_model(box, "exits", "@cost(1)");
  box.check_error(brief_run + linked + " --threads 4 --init bad.json --output out", 1, "`exits` called exit");
  CHECK(box.list("out/workers") == Names{"exits-crash.txt"});
}

TEST_CASE("a fault of a program names the function and keeps its input") {
  const Sandbox box;
  write_model(box, "f");
  const auto check = [&](const std::string& command, const std::string& message) {
    CAPTURE(command);
    check_fault(box, " --exec 'f=" + command + "'", "`f` failed: it " + message);
  };
  check("read x; echo 0", "gave the status 0 and 0 values");
  check("read x; echo 0 1 2", "gave the status 0 and 2 values");
  check("read x; echo", "answered with an empty line");
  check("read x; echo 0.5 1", "answered `0.5 1`, which does not begin with a whole status");
  check("read x; echo Loading {} %s", "answered `Loading {} %s`, where `Loading` is not a number");
  check(R"(read x; printf "0 1\n0 2\n")", "wrote `0 2` out of turn");
  check("read x; printf \"0 1\"", "exited with status 0, twice");
  check("cat /dev/zero", "wrote");
  check("exec <&-; sleep 0.1; exit 3", "exited with status 3, twice");
  check("kill -9 $$", "was killed by SIGKILL, twice");
  check_fault(box, " --exec f=./absent --on-crash reject", "`f` failed: it could not be started");
  check_fault(box, " --exec 'f=echo no licence >&2'", "ends:\n  > no licence");
}

TEST_CASE("what a library prints stays out of the results") {
  const Sandbox box;
  for (const char* annotations : {"", "@process"}) {
    write_model(box, "chats", annotations);
    CHECK(Json(box.succeed(bad_eval + linked).out).number("/log_density") < 0);
  }
}

TEST_CASE("--on-crash reject cuts the posterior as a positive status does, and says so") {
  const Sandbox box;
  const std::string run =
      "run m.dam --quiet --seed 1 --draws 30 --warmup 0 --chains 1 --thin 1 --method mh "
      "--proposal identity --scale 1 --prefetch off";
  write_model(box, "refuses");
  box.succeed(run + linked);
  write_model(box, "exits", "@process");
  const std::string warning = "that --on-crash reject then rejected, so the posterior is cut there";
  check_contains(box.succeed(run + linked + " --on-crash reject").err, warning);
  check_contains(box.read("m-2/run.json"), warning);
  CHECK(box.rows("m-2/chain-1.csv") == box.rows("m-1/chain-1.csv"));
  box.check_error(run + linked, 1, "Its input is in m-3/workers/exits-input-");
}

TEST_CASE("a worker that hangs once is replaced, and the run says so") {
  const Sandbox box;
  write_model(box, "twice");
  box.succeed(brief_run + linked);
  write_program(box, "if calls == 300 and not os.path.exists('hung'): open('hung', 'w'); time.sleep(600)");
  check_contains(box.succeed(brief_run + scripted + " --timeout f=2 --threads 1").err,
                 "`f` had 0 crashes and 1 time-out that a second try made good");
  CHECK(box.rows("m-2/chain-1.csv") == box.rows("m-1/chain-1.csv"));
}

TEST_CASE("a run that is ended while its solver hangs keeps its draws and leaves no process") {
  const Sandbox box;
  const std::string run =
      "run m.dam --quiet --seed 1 --chains 1 --warmup 100 --thin 1 --method mh --threads 1";
  write_model(box, "twice");
  box.succeed(run + linked + " --draws 2000 --output whole");
  const auto end_with = [&](const std::string& statement, const std::string& options = "") {
    // The child leaves the worker's process group.
    write_program(box,
                  "if calls == 1000: child = subprocess.Popen(['sleep', '600'], start_new_session=True); "
                  "print(os.getpid(), child.pid, file=open('pids', 'w'), flush=True); " +
                      statement + "; time.sleep(600)");
    const int status = box.run(run + scripted + " --draws 2000 --force --output part" + options,
                               "export RUN=$$ && " + local_temporaries)
                           .status;
    check_all_end(box, "pids");
    return status;
  };
  const auto send = [](const std::string& signal) {
    return "os.kill(int(os.environ['RUN']), signal." + signal + ")";
  };

  CHECK(end_with(send("SIGINT")) == 130);
  const std::vector<std::string> part = box.rows("part/chain-1.csv");
  std::vector<std::string> whole = box.rows("whole/chain-1.csv");
  CHECK(part.size() > 100);
  whole.resize(part.size());
  CHECK(part == whole);
  CHECK(end_with(send("SIGTERM")) == 4);
  CHECK(end_with(send("SIGKILL")) == 128 + SIGKILL);
  write_model(box, "hangs", "@process");
  CHECK(box.run(run + linked + " --init bad.json --max-time 0.2").status == 4);
}

TEST_CASE("@serial covers the whole library") {
  const Sandbox box;
  write_model(box, "shy");
  const std::string model = R"(
extern real shy(real x) @cost(1) @serial;
extern real also_shy(real x) @cost(1);
parameters { real x; }
likelihood { 0 ~ normal(shy(x) + also_shy(x), 4); }
)";
  box.write("m.dam", model);
  box.succeed(brief_run + linked + " --threads 4");
  box.write("m.dam", replace_all(model, "@serial", ""));
  box.check_error(brief_run + linked + " --threads 4", 1, "shy` failed: it returned the status -1");
}

TEST_CASE("a function with no source is an error before the run, but not for check or explain") {
  const Sandbox box;
  write_model(box, "twice");
  box.succeed("check m.dam");
  box.succeed("explain m.dam");
  box.succeed("check m.dam" + linked);
  box.check_error("run m.dam", 1, "nothing supplies the extern function `twice`");
  box.check_error("run m.dam --link m.dam", 1, "cannot load the library m.dam");
  box.check_error("run m.dam --link m.dam", 1, "build one with `cc -shared -fPIC`");
  std::filesystem::copy(box.path("solvers.so"), box.path("copy.so"));
  box.check_error("run m.dam --link copy.so" + linked, 1, "solvers.so define `twice`");
  box.check_error("run m.dam --exec twise=cat", 1, "--exec names `twise`, which is no extern function");
  box.check_error("run m.dam --timeout f=1" + linked, 1, "the model has `twice`");
  box.check_error("run m.dam --timeout twice=0", 2, "--timeout must be a positive number");
  box.check_error("run m.dam --on-crash ignore", 2, "error or reject");
  // The C library, on which this one depends, has a function of that name.
  write_model(box, "getpid");
  box.check_error("check m.dam" + linked, 1, "the extern function `getpid` is not in solvers.so");
  CHECK(box.list() == Names{"bad.json", "copy.so", "m.dam", "solvers.so"});
}

TEST_CASE("compare calls a library too") {
  const Sandbox box;
  write_model(box, "twice", "@process");
  CHECK(Json(box.succeed("compare m.dam --json --quiet --seed 1 --draws 200 --threads 2" + linked).out)
            .text("/agree") == "true");
}

}  // namespace
}  // namespace dampc::test
