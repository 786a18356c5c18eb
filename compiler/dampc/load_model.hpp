// From the model and data options to a compiled model. Warnings are shown as they arise.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "dampc/compiler.hpp"
#include "dampc/output.hpp"
#include "subcommand.hpp"

namespace dampc::foreign {
class Solvers;
}

namespace dampc::command {

struct LoadedModel {
  /// Null if there are no extern functions to call. `density` needs it.
  std::shared_ptr<foreign::Solvers> solvers;
  std::shared_ptr<const CompiledDensity> density;
  /// All but the seed, with the warnings so far.
  RunNotes notes;
};

Program parse_model(const Arguments& arguments, Console& console);

/// Checks the options for extern functions, if any were given. It calls none of them.
void verify_solvers(const Program& program, const Arguments& arguments, Console& console);

/// For a model that is looked at and never evaluated, so its extern functions need no source.
LoadedModel inspect_model(const Program& program, const Arguments& arguments, Console& console);

/// If the model has extern functions, their records go under the run's folder, which `run_folder` then gives.
/// Without that they go under `--output`, or to a temporary folder.
LoadedModel load_model(const Arguments& arguments, Console& console,
                       const std::function<std::filesystem::path()>& run_folder = {});

/// Shows what the solvers have to report since the last time, each after `label`, and returns it.
std::vector<std::string> warn_of_solvers(const LoadedModel& model, const std::string& label,
                                         Console& console);

/// The name of the model's file, without its folder or extension.
std::string model_name(const Arguments& arguments);

}  // namespace dampc::command
