// The examples with costly solvers: their answers, their solves, and that nothing changes their draws.
#include <unistd.h>

#include <chrono>
#include <cmath>
#include <csignal>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

/// Copies in the example, and returns the arguments of the run in its opening comment, after building its
/// solver.
std::string prepare_costly(const Sandbox& box, const std::string& name) {
  box.add_example(name);
  const std::string model = box.read(name + ".dam");
  const auto line_from = [&](const std::string& words) {
    const std::size_t start = model.find(words);
    REQUIRE(start != std::string::npos);
    return model.substr(start, model.find('\n', start) - start);
  };
  REQUIRE(box.run("--version", line_from("cc -O2")).status == 0);
  return line_from("run " + name) + " --seed 1 --quiet ";
}

double solves_in(const Json& record, const std::string& phase) {
  return record.number("/solves/" + record.keys("/solves")[0] + '/' + phase);
}

struct KnownMoments {
  std::string name;
  double mean;
  double sd;
};

void check_costly(const std::string& name, const std::string& method, double most_solves,
                  const std::vector<KnownMoments>& moments) {
  CAPTURE(name);
  const Sandbox box;
  CHECK(box.succeed(prepare_costly(box, name) + "--threads 2 --output out").err.empty());
  const Json record(box.read("out/run.json"));
  CHECK(record.string("/method") == method);
  CHECK(solves_in(record, "warmup") + solves_in(record, "sampling") < most_solves);
  const Json summary(box.succeed("summary out --json").out);
  for (const KnownMoments& known : moments) {
    // At an ESS of 1000, these allow five Monte Carlo standard errors.
    CAPTURE(known.name);
    CHECK(std::abs(summary.number('/' + known.name + "/mean") - known.mean) < 0.16 * known.sd);
    CHECK(std::abs(summary.number('/' + known.name + "/sd") - known.sd) < 0.12 * known.sd);
  }
  box.succeed("report out");
}

TEST_CASE("the examples with costly solvers agree with long runs of mh and nuts, in few solves") {
  check_costly("reactor", "emulator", 4000, {{"rate[1]", 2.6088, 0.0782}, {"noise", 0.01867, 0.00314}});
  check_costly("cells", "emulator", 50'000,
               {{"batch[1]", -0.0224, 0.0236}, {"spread[2]", 0.1464, 0.0321}, {"noise", 0.00969, 0.00100}});
  check_costly("beam", "hmc", 30'000, {{"change[1]", 0.255, 0.955}, {"stiffness_at_middle", 2.236, 0.303}});
}

TEST_CASE("threads, stops and kills change no draw of the methods for costly solvers") {
  for (const std::string name : {"reactor", "cells", "beam"}) {
    CAPTURE(name);
    const Sandbox box;
    const std::string run = prepare_costly(box, name) + "--draws 40 ";
    // Three cells make the same moves as twelve.
    box.write("tests.json",
              R"({"n": 3, "current": [2, 2.5, 3], "voltage": [[3.98, 3.94, 3.89, 3.84, 3.78, 3.7],
              [3.93, 3.88, 3.82, 3.74, 3.62, 3.46], [3.9, 3.84, 3.76, 3.65, 3.48, 3.26]]})");
    const auto start = std::chrono::steady_clock::now();
    box.succeed(run + "--threads 1 --output whole");
    const std::chrono::duration<double, std::micro> length = std::chrono::steady_clock::now() - start;
    const auto check_draws = [&](const std::string& folder) {
      for (const char* file : {"/chain-1.csv", "/chain-4.csv"})
        CHECK(box.rows(folder + file) == box.rows(std::string("whole") + file));
    };

    const Json whole(box.read("whole/run.json"));
    const double warmup = solves_in(whole, "warmup");
    std::string command = run + "--output stopped";
    for (const double limit : {warmup / 3, warmup - 10, warmup + solves_in(whole, "sampling") / 2}) {
      const Finished stopped =
          box.run(command + " --threads 3 --max-solves " + std::to_string(static_cast<int>(limit)));
      REQUIRE_MESSAGE(stopped.status == 4, stopped.err);
      command = "resume stopped --quiet";
    }
    box.succeed(command + " --threads 5");
    check_draws("stopped");

    for (const double share : {0.3, 0.8}) {
      const int process = box.start(run + "--threads 1 --output killed --resume");
      ::usleep(static_cast<useconds_t>(share * length.count()));
      ::kill(process, SIGKILL);
      box.finish(process);
    }
    box.succeed(run + "--threads 2 --output killed --resume");
    check_draws("killed");
  }
}

}  // namespace
}  // namespace dampc::test
