// One call of the package, such as `Model.sample`, with what it has to say while it runs.
#pragma once

#include <filesystem>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "run.hpp"
#include "signatures.hpp"

namespace dampc::python {

/// These are options of the command with their texts, such as {"--ess", "400"}. A flag has no text.
using OptionTexts = std::vector<std::pair<std::string, std::string>>;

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
  /// With `has_gradient` it supplies the adjoint too.
  void add_solver(const std::string& function, bool has_gradient, const ShapedSolver& solver);

  void stop() { stop_.request_stop(); }
  News take_news();

  /// These write a folder if the options name one.
  Run sample();
  Run laplace(bool jacobian);
  Run generate(const Run& source);
  /// Goes on with the run in the folder. The options are the changes.
  Run resume(const std::filesystem::path& folder);

  Optimum optimize(bool jacobian);
  /// The task must have the run's model and data, unless the run has a folder.
  Evidence evidence(const Run& run, std::optional<std::uint64_t> seed,
                    std::optional<std::int64_t> max_solves);

  /// Compiles the model, unless that has been done, and returns its variables.
  const std::vector<Variable>& variables() { return loaded().density->info().variables; }
  PointValues evaluate(const std::string& json, bool with_gradient);

 private:
  const LoadedModel& loaded();
  bool is_given(const std::string& option) const;
  Run derive(const std::function<DerivedDraws(const LoadedModel&)>& make);

  OptionTexts options_;
  Job job_;
  JobHooks hooks_;
  std::stop_source stop_;
  std::vector<std::pair<std::string, std::function<Array()>>> arrays_;
  Signatures signatures_;
  std::mutex news_mutex_;
  News news_;
  std::optional<LoadedModel> model_;
};

}  // namespace dampc::python
