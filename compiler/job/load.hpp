// The steps from a job to a compiled model.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "dampc/job.hpp"

namespace dampc {

struct ParsedModel {
  Program program;
  /// These are the bytes of its file.
  std::string source;
  double seconds = 0;
};

ParsedModel parse_model(const Job& job, const JobHooks& hooks);

/// The files of workers go to the folder `workers`, or to a temporary one if that is empty. A run that has
/// begun must read its data as it did before.
LoadedModel load_model(const ParsedModel& parsed, const Job& job, const JobHooks& hooks,
                       const std::filesystem::path& workers, bool has_begun);

/// Returns the path of one of the job's inputs, as this process must spell it.
inline std::string input_path(const Job& job, const std::string& path) { return job.directory / path; }

/// Picks a seed if the job has none. It comes before the model is loaded, whose data may draw random numbers.
void settle_seed(Job& job, const std::optional<RunStatus>& earlier = {});

/// Gives each warning to the host, and adds it to the notes if there are any.
void warn(const JobHooks& hooks, const std::vector<std::string>& warnings, RunNotes* notes = nullptr);

/// Returns what the solvers of every rank have to report since the last time.
std::vector<std::string> solver_warnings(const LoadedModel& model, const JobHooks& hooks);

/// Returns unconstrained coordinates for `Options::starts`, with NaN for the parameters that the file leaves
/// out.
std::vector<double> starting_point(const std::string& path, const CompiledDensity& density);
/// Does the same for values that have been read from the file.
std::vector<double> starting_point(const std::string& path, const ParameterValues& values,
                                   const CompiledDensity& density);
/// Returns a point at which every parameter has exactly the value that was read from the file.
Point whole_point(const std::string& path, const ParameterValues& values, const CompiledDensity& density);

}  // namespace dampc
