// One call of a model's executable, and the methods that it may ask for. All of this throws Error.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "cmdstan/output_file.hpp"
#include "cmdstan/scripts.hpp"
#include "cmdstan/settings.hpp"
#include "dampc/job.hpp"

namespace dampc::cmdstan {

class ModelCall {
 public:
  /// Prints the settings and those that have no effect, and compiles the model for its data.
  ModelCall(const BuiltModel& built, Settings settings, ClientOutput& output);

  const Settings& settings() const { return settings_; }
  const ClientOutput& output() const { return output_; }
  /// They print what the model prints, and the warnings.
  const JobHooks& hooks() const { return hooks_; }
  /// Its options have the seed and the start of the present chain.
  const LoadedModel& model() const { return model_; }
  const ModelInfo& info() const { return model_.density->info(); }

  /// Moves on to the next chain, if there is one. The first call must come before any work.
  bool next_chain();
  /// Returns the chain's file for a setting. Several chains have a list with commas, or else files with their
  /// ids before the extension. A file that is `shared` serves the chains that have none of their own.
  std::string path_of(std::string_view setting, bool is_shared = false) const;
  /// Returns the chain's output file, with this in place of its extension.
  std::string beside_output(std::string_view ending) const;

  /// Reads parameters from JSON. Other names get a warning, since CmdStan allows them.
  ParameterValues read_parameters(const std::string& path, Coverage coverage) const;
  /// Returns the comments with which the chain's output begins.
  std::vector<std::string> header() const;

 private:
  void settle_settings();
  void verify_output_is_no_input() const;

  const BuiltModel& built_;
  Settings settings_;
  ClientOutput& output_;
  JobHooks hooks_;
  LoadedModel model_;
  std::string start_time_;
  std::int64_t first_id_;
  std::int64_t chains_ = 1;
  std::int64_t chain_ = -1;
};

/// The CSV file of the present chain.
class ResultFile {
 public:
  /// Opens the file and writes the settings.
  explicit ResultFile(const ModelCall& call);

  void comment(std::string_view text);
  /// Writes a setting of ours, which readers allow only before the names.
  void note(std::string_view key, std::string_view value);
  /// Each of these writes a line: the method's own columns, and then the model's.
  void names(std::string_view own, std::span<const std::string> columns);
  void row(std::span<const double> own, std::span<const double> values);
  void close() { file_.close(); }

 private:
  OutputFile file_;
  int digits_;
  std::string line_;
};

/// Each of these serves the present chain, and returns the exit status.
int sample_method(const ModelCall& call);
int optimize_method(const ModelCall& call);
int laplace_method(const ModelCall& call);
int generate_method(const ModelCall& call);
int log_prob_method(const ModelCall& call);
int diagnose_method(const ModelCall& call);

}  // namespace dampc::cmdstan
