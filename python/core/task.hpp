// One call of the package, such as `Model.sample`, with what it has to say while it runs.
#pragma once

#include <filesystem>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dampc/frame.hpp"
#include "job/loaded_run.hpp"
#include "signatures.hpp"

namespace dampc::python {

/// These are options of the command with their texts, such as {"--ess", "400"}. A flag has no text.
using OptionTexts = std::vector<std::pair<std::string, std::string>>;

/// Returns the options that `sample` takes, such as "--ess".
std::vector<std::string> option_names();

/// It is a ForeignFunction that is also told its name, and the shapes of its call.
using ShapedSolver = std::function<int(const std::string& name, const ForeignSignature& signature,
                                       std::span<const double> in, std::span<double> out)>;

/// This is what a task has said since it was last asked.
struct News {
  std::optional<Progress> progress;
  std::vector<std::string> warnings;
  std::string printed;
};

/// One thread does the work, while any other may call `stop` and `take_news`. Nothing here needs Python's
/// lock.
class Task {
 public:
  /// `files` is as in `Job`, and `supervisor` is the command.
  Task(const std::string& model, std::map<std::string, std::string> files, const OptionTexts& options,
       const std::string& supervisor);

  /// `read` runs when the data is needed.
  void add_array(const std::string& name, std::function<Array()> read);
  void add_frame(Frame frame);
  /// With `has_gradient` it supplies the adjoint too.
  void add_solver(const std::string& function, bool has_gradient, const ShapedSolver& solver);
  /// The solvers run in workers, and this is `JobHooks::worker_warnings`.
  void use_workers(std::function<std::vector<std::string>()> warnings) {
    hooks_.worker_warnings = std::move(warnings);
  }
  const SolverOptions& solver_options() const { return job_.solvers; }

  void stop() { stop_.request_stop(); }
  News take_news();

  /// These write a folder if the options name one.
  LoadedRun sample();
  LoadedRun laplace(bool jacobian, const std::optional<std::filesystem::path>& mode);
  LoadedRun generate(const LoadedRun& source);
  /// Goes on with the run in the folder. The options are the changes.
  LoadedRun resume(const std::filesystem::path& folder);

  Optimum optimize(bool jacobian);
  /// The task must have the run's model and data, unless the run has a folder.
  Evidence evidence(const LoadedRun& run, std::optional<std::uint64_t> seed,
                    std::optional<std::int64_t> max_solves);

  /// Compiles the model, unless that has been done, and returns its variables.
  const std::vector<Variable>& variables() { return loaded().density->info().variables; }
  PointValues evaluate(const std::string& json, bool with_gradient);

 private:
  const LoadedModel& loaded();
  bool is_given(const std::string& option) const;
  LoadedRun derive(const std::function<DerivedDraws(const LoadedModel&)>& make);

  OptionTexts options_;
  Job job_;
  JobHooks hooks_;
  std::stop_source stop_;
  std::vector<std::pair<std::string, std::function<Array()>>> arrays_;
  std::vector<std::shared_ptr<const Frame>> frames_;
  Signatures signatures_;
  std::mutex news_mutex_;
  News news_;
  std::optional<LoadedModel> model_;
};

}  // namespace dampc::python
