// Loads, runs, resumes and reads a run, as the command does. docs/embedding.md has an example.
//
// Nothing here prints, exits or handles signals. Every function throws Error for a mistake or a failure.
// One that compiles throws Abandoned if the stop or the time limit ends a loop that runs on the data alone.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dampc/compiler.hpp"
#include "dampc/record.hpp"
#include "dampc/summary.hpp"
#include "dampc/workers.hpp"

namespace dampc {

namespace mpi {
class Coordinator;
class Transport;
}  // namespace mpi
class Cluster;
class ExternSources;

struct DataFile {
  std::string path;
  /// With a name, the whole file is that one variable.
  std::string name;
};

/// These supply a model's `extern` functions, as `--link`, `--exec`, `--timeout`, `--on-crash`, `--umbridge`
/// and `--umbridge-config` do.
struct SolverOptions {
  std::vector<std::string> libraries;
  std::map<std::string, std::string> commands;
  std::map<std::string, double> timeouts;
  bool rejects_crashes = false;
  /// Each function's URLs, and the text of its JSON object. A resumed run may have others.
  std::map<std::string, std::vector<std::string>> servers;
  std::map<std::string, std::string> server_configs;
};

/// A job describes a run. The run's record keeps it, so any host can resume the run.
struct Job {
  /// This is the path of a .dam or .stan file.
  std::string model;
  std::vector<DataFile> data;
  /// These are the names and texts of `--bind` and of `--set`.
  std::vector<std::pair<std::string, std::string>> bindings;
  std::vector<std::pair<std::string, std::string>> settings;
  bool drop_missing = false;
  SolverOptions solvers;
  /// These act as in `BindOptions`.
  std::optional<std::vector<std::string>> save;
  std::vector<std::string> no_save;
  /// These JSON files hold starting values. There may be none, one, or one for each chain.
  std::vector<std::string> inits;
  /// The relative paths above start here, and so do workers. If it is empty, that is the current folder.
  std::filesystem::path directory;

  /// If this is absent and `options.seed` is 0, a run takes its recorded seed or a random one.
  std::optional<std::uint64_t> seed;
  Options options;

  /// The run is written here. If it is empty, the run gets a new folder that is named after the model.
  std::filesystem::path output;
  RunRecord::Mode mode = RunRecord::Mode::Create;
  /// run.json and the report show these words.
  std::vector<std::string> command;
  /// `#include` looks in these folders, after that of the including file and that of the model.
  std::vector<std::string> include_paths;
  /// If there are any of these, the model and the files that it includes are looked up here, and never on the
  /// disk. The keys are paths as `directory / model` and `Program::included_files` spell them.
  std::map<std::string, std::string> files;
  /// The significant digits of the chain files, or 0 for as many as read back exactly.
  int digits = 0;
};

/// A resumed run may have these changed, since none alters the draws so far.
struct JobChanges {
  std::optional<double> ess;
  std::optional<std::int64_t> draws;
  std::optional<double> max_time;
  std::optional<int> threads;
  std::optional<Prefetch> prefetch;
  std::optional<int> width;
  std::map<std::string, double> timeouts;
  std::optional<std::int64_t> max_solves;
};

/// Code of a linked library runs in this process, where a crash ends the host.
struct LinkedCode {
  /// A message may call it this, such as "`fine`".
  std::string subject;
  /// Its input may be saved here. This is empty while the library is being loaded.
  std::string input_path;
};

/// The host's side of a job. Any function may be left empty.
struct JobHooks {
  /// The sampler gets these. `print` also gets the output of `transformed data` and `evaluate_at`, as chain
  /// -1.
  Hooks sampler;
  /// It gets each warning as it arises. `RunNotes::warnings` has those about the model and the draws too.
  std::function<void(const std::string& warning)> warning;
  /// It is called when a run goes on from its record.
  std::function<void(const RunStatus& earlier)> resuming;
  /// It is called once the model is compiled.
  std::function<void(const Options& options)> before_sampling;
  /// It gives the words that begin the warning of a stopped run, in place of "stopped".
  std::function<std::string()> stop_cause;
  /// A thread calls it as it enters linked code, and with null as it leaves. The model keeps a copy.
  std::function<void(const LinkedCode* code, std::span<const double> input)> linked_call;
  /// This program supervises each worker process. It is the command, which is sought on the PATH, or any
  /// program that calls `serve_if_supervisor`, such as the host's own "/proc/self/exe".
  std::string supervisor = "dampc";
  /// On rank 0, this lets `run_job` and `resume_job` share their work among the ranks.
  Cluster* cluster = nullptr;
  /// It is called now and then, from any thread, while the compiler runs a long loop on the data.
  std::function<void()> in_long_loop;
  /// These supply `extern` functions and adjoints, before any other source. A record knows nothing of them.
  ForeignFunctions functions;
  SignatureObserver signatures;
  /// A host sets this if it runs `functions` in workers of its own, and so applies `SolverOptions::timeouts`
  /// and `rejects_crashes` to them. It returns the warnings about lost workers since it was last called.
  std::function<std::vector<std::string>()> worker_warnings;
  /// It may add data from memory. A record knows nothing of that either, so a run that has one needs files.
  std::function<void(Data& data)> add_data;
};

struct LoadedModel {
  /// It keeps its worker processes for as long as it lives.
  std::shared_ptr<const CompiledDensity> density;
  /// They have the warnings so far.
  RunNotes notes;
  /// These are the job's options, with its seed and starting points.
  Options options;
  /// The rest is for the functions below.
  std::shared_ptr<ExternSources> solvers;
  Model distributed;
};

/// Compiles the model for its data. The files of workers go under `Job::output`, or to a temporary folder.
LoadedModel load_model(const Job& job, const JobHooks& hooks = {});
/// Does the same for a model that is never evaluated, so its extern functions need no source.
LoadedModel inspect_model(const Job& job, const JobHooks& hooks = {}, std::optional<Listing> listing = {});
/// Inspects the model, unless it needs data and the job has none. It then checks less, and returns false.
bool check_model(const Job& job, const JobHooks& hooks = {});

struct PointValues {
  /// This leaves out the Jacobian and the surrogates.
  double log_density = 0;
  double log_jacobian = 0;
  std::vector<std::pair<std::string, double>> factors;
  /// It has the derivative for each value of each parameter, in order, if it was asked for.
  std::vector<double> gradient;
};

/// Evaluates the model at the point in a JSON file, as `dampc eval` does.
PointValues evaluate_at(const LoadedModel& model, const std::string& path, bool with_gradient,
                        const JobHooks& hooks = {});
/// Does the same for the values of every parameter, which messages call `name`.
PointValues evaluate_at(const LoadedModel& model, const ParameterValues& values, const std::string& name,
                        bool with_gradient, const JobHooks& hooks = {});

struct SampledRun {
  /// After `run_job`, it may hold only `max_shown_entries` values of a variable that is no parameter.
  Result result;
  RunNotes notes;
  Posterior posterior;
  /// The run sought an ESS, and ended with draws that should not be trusted.
  bool is_untrustworthy = false;
  /// `run_job` wrote the files here, unless they would have replaced another run with no draws.
  std::filesystem::path folder;
  bool is_written = false;
};

/// Samples with `LoadedModel::options`, and writes nothing.
SampledRun sample_model(const LoadedModel& model, const JobHooks& hooks = {});

/// Compiles, samples and writes the run's files, and keeps a record from which the run can go on.
SampledRun run_job(const Job& job, const JobHooks& hooks = {});

/// Returns the job of the run in a folder, with the goal that it last had and no limit of time or solves. If
/// the record holds no job, as those of dampc 0.1 do not, `model` is empty and `command` says how the run was
/// started.
Job recorded_job(const std::filesystem::path& folder);
/// Goes on with a recorded job. A new goal is recorded, and the other changes last for this call.
SampledRun resume_job(const Job& job, const JobChanges& changes = {}, const JobHooks& hooks = {});
/// Returns a clause that names the shell command which goes on with the run in the folder.
std::string resume_advice(const std::filesystem::path& folder);

/// Reads and summarises a run that has draws, from its chain files or, where that has gone further, its
/// record.
SavedRun read_run(const std::filesystem::path& folder);
/// Writes report.html in the folder of a run, which need not have draws yet, and returns the run.
SavedRun write_report(const std::filesystem::path& folder);

/// This process is one of the ranks that `mpirun` started. A process can have one cluster, for one run.
class Cluster {
 public:
  /// Joins the other ranks, through the module dampc_mpi.so in one of these folders.
  explicit Cluster(const std::vector<std::filesystem::path>& folders);
  /// On rank 0, this lets the other ranks go.
  ~Cluster();

  /// It is null on every rank but 0.
  mpi::Coordinator* coordinator() const { return coordinator_.get(); }

  /// Every other rank calls this. It changes to the job's directory, and evaluates the model until the run is
  /// over. If a solve is then slow to end, it calls `on_overrun` before it waits.
  void serve(const JobHooks& hooks = {}, const std::function<void()>& on_overrun = {});

 private:
  std::unique_ptr<mpi::Transport> transport_;
  std::unique_ptr<mpi::Coordinator> coordinator_;
};

}  // namespace dampc
