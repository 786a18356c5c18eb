#include "job/ranks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <stop_token>

#include "core/archive.hpp"
#include "exec/mpi/coordinator.hpp"
#include "exec/mpi/server.hpp"
#include "job/extern_sources.hpp"
#include "job/origin.hpp"

namespace dampc {
namespace {

namespace fs = std::filesystem;

struct Announcement {
  std::string job;
  std::string directory;
  std::string output;

  void serialize(const Archive& archive) {
    archive["job"].bytes(job);
    archive("directory", directory, "output", output);
  }
};

/// Ranks exchange points with their caches, so they must have compiled the same thing.
mpi::Ready describe(const Job& job, const ParsedModel& parsed, const Density& density) {
  const ModelInfo& info = density.info();
  std::string text = fmt::format("{} {} {} {}", file_digest("/proc/self/exe"), info.dimension,
                                 info.cache_size, info.terms.size());
  for (const Ingredient& ingredient : ingredients_of(job, parsed, nullptr)) {
    // A program's words may name files that it writes itself.
    if (!ingredient.name.starts_with("word ")) text += ' ' + ingredient.value;
  }
  return mpi::describe_rank(digest(text));
}

mpi::Service load_service(int rank, JobHooks hooks, const std::string& bytes, const std::stop_token& stop) {
  Announcement announcement;
  Archive::read(bytes, [&](const Archive& archive) { archive.transfer(announcement); });
  std::error_code absent;
  fs::current_path(announcement.directory, absent);
  Job job = restore_job(announcement.job);
  // Only rank 0 decides when the time is up.
  job.options.max_time.reset();
  // Rank 0 has the same to say.
  hooks.warning = nullptr;
  hooks.sampler.print = nullptr;
  hooks.sampler.stop = stop;
  const ParsedModel parsed = parse_model(job, hooks);
  const LoadedModel model =
      load_model(parsed, job, hooks, fmt::format("{}/workers/rank-{}", announcement.output, rank), true);
  if (model.solvers) model.solvers->abandon_on({stop, std::nullopt});
  return {model.density, describe(job, parsed, *model.density),
          [model] { return solver_warnings(model, {}); }};
}

}  // namespace

Cluster::Cluster(const std::vector<fs::path>& folders) : transport_(mpi::open_transport(folders)) {
  if (transport_->rank() == 0) coordinator_ = std::make_unique<mpi::Coordinator>(*transport_);
}

Cluster::~Cluster() = default;

void Cluster::serve(const JobHooks& hooks, const std::function<void()>& on_overrun) {
  const int rank = transport_->rank();
  mpi::serve(std::move(transport_), std::bind_front(load_service, rank, hooks), on_overrun);
}

void verify_ranks_can_read(const Job& job, const JobHooks& hooks) {
  if (hooks.cluster == nullptr || hooks.cluster->coordinator()->ranks() == 1) return;
  if (!job.solvers.servers.empty()) {
    throw Error(ErrorKind::Options,
                "--umbridge does not go with --mpi; one process shares the calls among all the servers");
  }
  for (const std::string& path : input_paths(job)) {
    if (path == "/dev/stdin" || path.starts_with("/dev/fd/") || fs::is_fifo(path))
      throw Error(ErrorKind::Options,
                  fmt::format("under --mpi every rank reads {}, so it must be a file and no pipe", path));
  }
}

void announce_job(const Job& job, const JobHooks& hooks) {
  if (hooks.cluster == nullptr) return;
  Announcement announcement{save_job(job), fs::current_path() / job.directory, fs::absolute(job.output)};
  hooks.cluster->coordinator()->announce(
      Archive::write([&](const Archive& archive) { archive.transfer(announcement); }));
}

void distribute_model(const ParsedModel& parsed, const Job& job, const JobHooks& hooks, LoadedModel& model) {
  if (hooks.cluster == nullptr) return;
  mpi::Coordinator& coordinator = *hooks.cluster->coordinator();
  std::vector<std::string> warnings =
      coordinator.gather(describe(job, parsed, *model.density), job.options.threads);
  if (coordinator.ranks() == 1) {
    warnings.emplace_back("--mpi has only one rank; start dampc through mpirun or srun to have more");
  } else if (model.distributed = mpi::distribute(model.density, coordinator); !model.distributed) {
    warnings.emplace_back(
        "the other ranks are not used, since no part of the model is estimated to cost as much as a message; "
        "if a solver does, declare its @cost");
  }
  model.options.threads =
      std::min(model.distributed ? coordinator.slots() : coordinator.own_slots(), max_threads);
  warn(hooks, warnings, &model.notes);
}

}  // namespace dampc
