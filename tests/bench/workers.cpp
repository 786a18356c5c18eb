// One chain on many workers, with a solver that sleeps. It measures scheduling, and not a real cluster.
#include <fmt/core.h>

#include <fstream>
#include <future>
#include <iterator>
#include <nlohmann/json.hpp>
#include <sstream>
#include <stdexcept>

#include "child_process.hpp"
#include "measure.hpp"
#include "temporary_folder.hpp"

namespace bench {
namespace {

struct Timing {
  double warmup = 0;
  double sampling = 0;
  double busy = 0;
  double used = 0;
  double acceptance = 0;
  std::string checksum;
};

const std::string model = BENCH_FOLDER "/sleeper/sleeper.dam";
/// Each has about a minute of solves.
const std::string mh = "--method mh --target-acceptance 0.234 --draws 3000";
const std::string da = "--method da --draws 20000";
const std::string automatic = "--draws 3000";
const std::string even = " --set bias=0.06 --set ripple=0 --set range=1";
const std::string uneven = " --set bias=0.06 --set ripple=0 --set range=10";
const std::string rippled = " --set bias=0 --set ripple=0.03 --set range=1";

std::vector<std::string> words_of(const std::string& text) {
  std::istringstream stream(text);
  return {std::istream_iterator<std::string>(stream), {}};
}

Timing time_run(const std::string& options, int threads, int ranks = 1) {
  const dampc::TemporaryFolder scratch;
  const std::string folder = scratch / "run";
  std::vector<std::string> command;
  if (ranks > 1) command = words_of(fmt::format("{} {}", MPI_LAUNCHER, ranks));
  command.insert(command.end(), {DAMPC_COMMAND, "run", model, "--link", SLEEPER, "--output", folder});
  for (const std::string& word :
       words_of(fmt::format("--quiet --seed 1 --chains 1 --thin 1 --threads {} {} {}", threads,
                            ranks > 1 ? "--mpi" : "", options)))
    command.push_back(word);
  ChildProcess(command).wait();
  const nlohmann::json run = nlohmann::json::parse(std::ifstream(folder + "/run.json"));
  return {.warmup = run["seconds"]["warmup"],
          .sampling = run["seconds"]["sampling"],
          .busy = run["workers"]["busy"],
          .used = run["workers"]["used"],
          .acceptance = run["acceptance"],
          .checksum = run["checksums"].at(0)};
}

void print_gain(const std::string& title, const std::string& target, const Timing& ours, const Timing& peer) {
  if (ours.checksum != peer.checksum) throw std::runtime_error(title + ": the draws differ");
  print_row(title, target, fmt::format("{:.3g}", peer.sampling / ours.sampling),
            fmt::format(
                "{:.3g} against {:.3g} s; {:.0f}% busy, {:.0f}% used; warm-up {:.3g} times; accepting {:.3f}",
                ours.sampling, peer.sampling, 100 * ours.busy, 100 * ours.used, peer.warmup / ours.warmup,
                ours.acceptance));
}

}  // namespace

void bench_workers() {
  struct Row {
    std::string name;
    std::string options;
    std::vector<std::string> targets;
  };
  const std::vector<Row> rows = {{"`mh`", mh + even, {"3.85", "5.0", "7.5"}},
                                 {"`da`", da + even, {"6", "10", "20"}},
                                 {"`auto`", automatic + even, {"7", "14", "50"}},
                                 {"`da` with a ripple", da + rippled, {"", "", ""}},
                                 {"`auto` with a ripple", automatic + rippled, {"", "", ""}}};
  // They only sleep, so they can go at once.
  std::vector<std::future<Timing>> started;
  started.reserve(rows.size());
  for (const Row& row : rows) started.push_back(std::async(std::launch::async, time_run, row.options, 1, 1));
  for (const std::future<Timing>& each : started) each.wait();
  for (std::size_t index = 0; index < rows.size(); ++index) {
    const Row& row = rows[index];
    const Timing alone = started[index].get();
    auto target = row.targets.begin();
    for (const int threads : {8, 16, 64}) {
      print_gain(fmt::format("{}, {} workers over one", row.name, threads), *target++,
                 time_run(row.options, threads), alone);
    }
  }
}

void bench_uneven_solves() {
  // Under `fit` no work is wasted either way, so its whole gain comes from having no barrier.
  for (const auto& [name, options] : {std::pair{"fit", "--method fit " + automatic}, {"mh", mh}}) {
    // That strategy learns from the known uniform, and is the best of the tours here.
    print_gain(fmt::format("`{}`, 16 workers with solves that vary tenfold, over tours", name), "1.5",
               time_run(options + uneven, 16),
               time_run(options + uneven + " --prefetch uniform --width 16", 16));
  }
}

void bench_ranks() {
  if (std::string(MPI_LAUNCHER).empty()) return print_row("Nine ranks", "", "", "needs a build with MPI");
  for (const auto& [name, options] : {std::pair{"da", da}, {"auto", automatic}}) {
    const Timing ranks = time_run(options + even, 1, 9);
    print_gain(fmt::format("`{}`, nine ranks over eight threads", name), "0.85", ranks,
               time_run(options + even, 8));
    print_gain(fmt::format("`{}`, nine ranks over nine threads", name), "", ranks,
               time_run(options + even, 9));
  }
}

}  // namespace bench
