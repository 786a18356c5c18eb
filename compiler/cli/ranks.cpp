#include "ranks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "cluster/serve.hpp"
#include "cluster/spread_model.hpp"
#include "command_line.hpp"
#include "console.hpp"
#include "foreign/solvers.hpp"
#include "interruption.hpp"
#include "options.hpp"
#include "origin.hpp"

namespace dampc::command {
namespace {

/// Ranks exchange points with their caches, so they must have compiled the same thing.
std::string fingerprint(const Arguments& arguments, const ParsedModel& parsed, const Density& density) {
  const ModelInfo& info = density.info();
  std::string text = fmt::format("{} {} {} {}", file_digest("/proc/self/exe"), info.dimension,
                                 info.cache_size, info.terms.size());
  for (const Ingredient& ingredient : ingredients_of(arguments, parsed, nullptr)) {
    // A program's words may name files that it writes itself.
    if (!ingredient.name.starts_with("word ")) text += ' ' + ingredient.value;
  }
  return digest(text);
}

cluster::Service load(int rank, const cluster::Job& job, const std::stop_token& stop) {
  std::error_code absent;
  std::filesystem::current_path(job.directory, absent);
  const std::vector<Subcommand> subcommands{run_subcommand()};
  Arguments arguments = parse_command_line(job.words, subcommands, "").arguments;
  arguments.seed = job.seed;
  arguments.output = job.folder;
  arguments.rank = rank;
  arguments.solvers.rejects_crashes = job.rejects_crashes;
  for (std::size_t index = 0; index < job.timed.size(); ++index)
    arguments.solvers.timeouts[job.timed[index]] = job.timeouts[index];

  // Rank 0 has the same to say.
  Console console = Console::mute();
  const ParsedModel parsed = parse_source(arguments, console);
  const LoadedModel model = load_model(parsed, arguments, console);
  if (model.solvers) model.solvers->abandon_on(stop, std::nullopt);
  return {.model = model.density,
          .ready = cluster::describe_rank(fingerprint(arguments, parsed, *model.density)),
          .take_warnings = [solvers = model.solvers] {
            return solvers ? solvers->take_warnings() : std::vector<std::string>();
          }};
}

}  // namespace

Option mpi_option() {
  return {"--mpi", "", "Under mpirun: share the work among the ranks", [](auto&, const auto&) {}};
}

bool asks_for_mpi(const std::vector<std::string>& words) {
  return std::find(words.begin(), std::ranges::find(words, "--"), "--mpi") != std::ranges::find(words, "--");
}

void serve_rank(std::unique_ptr<cluster::Wire> wire) {
  // A scheduler signals every rank. Rank 0 then saves the run, and tells this one when to go.
  const Interruption ignored;
  const int rank = wire->rank();
  cluster::serve(std::move(wire), std::bind_front(load, rank));
}

void verify_ranks_can_read(const Arguments& arguments) {
  if (arguments.hub == nullptr || arguments.hub->ranks() == 1) return;
  for (const std::string& path : input_paths(arguments)) {
    if (path == "/dev/stdin" || path.starts_with("/dev/fd/") || std::filesystem::is_fifo(path))
      throw Error(fmt::format("under --mpi every rank reads {}, so it must be a file and no pipe", path));
  }
}

void announce_run(const Arguments& arguments) {
  if (arguments.hub == nullptr) return;
  cluster::Job job{.directory = std::filesystem::current_path().string(),
                   .words = arguments.words,
                   .seed = *arguments.seed,
                   .folder = std::filesystem::absolute(*arguments.output).string(),
                   .rejects_crashes = arguments.solvers.rejects_crashes};
  for (const auto& [name, seconds] : arguments.solvers.timeouts) {
    job.timed.push_back(name);
    job.timeouts.push_back(seconds);
  }
  arguments.hub->announce(job);
}

void spread_over_ranks(const Arguments& arguments, const ParsedModel& parsed, LoadedModel& model,
                       Options& options, Console& console) {
  cluster::Hub* const hub = arguments.hub;
  if (hub == nullptr) return;
  std::vector<std::string> warnings =
      hub->gather(cluster::describe_rank(fingerprint(arguments, parsed, *model.density)), options.threads);
  if (hub->ranks() == 1) {
    warnings.emplace_back("--mpi has only one rank; start dampc through mpirun or srun to have more");
  } else if (model.spread = cluster::spread_model(model.density, *hub); model.spread) {
    model.hub = hub;
  } else {
    warnings.emplace_back(
        "the other ranks are not used, since no part of the model is estimated to cost as much as a message; "
        "if a solver does, declare its @cost");
  }
  options.threads = std::min(model.spread ? hub->seats() : hub->own_seats(), most_threads);
  for (std::string& warning : warnings)
    console.warning(model.notes.warnings.emplace_back(std::move(warning)));
}

}  // namespace dampc::command
