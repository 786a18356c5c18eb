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

constexpr Table workers_table{"workers", "| Method | Surrogate's error | 8 workers | 16 | 64 |"};
constexpr Table scheduling_table{"scheduling", "| Ratio of sampling speeds | Measured |"};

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

/// Returns our sampling speed over the peer's, and says on standard error how the workers were used.
double gain(const std::string& title, const Timing& ours, const Timing& peer) {
  if (ours.checksum != peer.checksum) throw std::runtime_error(title + ": the draws differ");
  fmt::print(stderr, "{}: {:.3g} against {:.3g} s; {:.0f}% busy, {:.0f}% used; accepting {:.3f}\n", title,
             ours.sampling, peer.sampling, 100 * ours.busy, 100 * ours.used, ours.acceptance);
  return peer.sampling / ours.sampling;
}

}  // namespace

void bench_workers() {
  struct Row {
    std::string name;
    std::string error;
    std::string options;
  };
  const std::vector<Row> rows = {{"`mh`", "not used", mh + even},
                                 {"`da`", "smooth", da + even},
                                 {"`auto`", "smooth", automatic + even},
                                 {"`da`", "a ripple", da + rippled},
                                 {"`auto`", "a ripple", automatic + rippled}};
  // They only sleep, so they can go at once.
  std::vector<std::future<Timing>> started;
  started.reserve(rows.size());
  for (const Row& row : rows) started.push_back(std::async(std::launch::async, time_run, row.options, 1, 1));
  for (const std::future<Timing>& each : started) each.wait();
  for (std::size_t index = 0; index < rows.size(); ++index) {
    const Row& row = rows[index];
    const Timing alone = started[index].get();
    std::vector<std::string> cells = {row.name, row.error};
    for (const int threads : {8, 16, 64}) {
      const Timing many = time_run(row.options, threads);
      const std::string title = fmt::format("{}, {}, {} workers", row.name, row.error, threads);
      cells.push_back(fmt::format("{:.1f} ({:.1f})", gain(title, many, alone), alone.warmup / many.warmup));
    }
    print_row(workers_table, cells);
  }
}

void bench_uneven_solves() {
  const auto measure = [](const std::string& title, const std::string& options) {
    // That strategy learns from the known uniform, and is the best of the tours here.
    const double ratio = gain(title, time_run(options + uneven, 16),
                              time_run(options + uneven + " --prefetch uniform --width 16", 16));
    print_row(scheduling_table, {title, figure(ratio)});
  };
  // Under `fit` no work is wasted either way, so its whole gain comes from having no barrier.
  measure("`fit` on 16 workers with solves that vary tenfold, over tours with a barrier",
          "--method fit " + automatic);
  measure("The same for `mh`, whose gain includes better predictions", mh);
}

void bench_ranks() {
  if (std::string(MPI_LAUNCHER).empty())
    return print_row(scheduling_table, {"Nine ranks", "needs a build with MPI"});
  for (const auto& [name, options] : {std::pair{"da", da}, {"auto", automatic}}) {
    const std::string title = fmt::format("`{}` on nine ranks, over eight threads (and over nine)", name);
    const Timing ranks = time_run(options + even, 1, 9);
    const double over_eight = gain(title, ranks, time_run(options + even, 8));
    const double over_nine = gain(title, ranks, time_run(options + even, 9));
    print_row(scheduling_table, {title, fmt::format("{:.2f} ({:.2f})", over_eight, over_nine)});
  }
}

}  // namespace bench
