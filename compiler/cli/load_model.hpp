// From the model and data options to a compiled model. Warnings are shown as they arise.
#pragma once

#include <memory>
#include <string>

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
  /// Null unless other ranks share the work. `spread` is then the density to sample.
  cluster::Hub* hub = nullptr;
  Model spread;
  /// All but the seed, with the warnings so far.
  RunNotes notes;
};

struct ParsedModel {
  Program program;
  /// The bytes of its file.
  std::string source;
  double seconds = 0;
};

ParsedModel parse_source(const Arguments& arguments, Console& console);
Program parse_model(const Arguments& arguments, Console& console);

/// Checks the options for extern functions, if any were given. It calls none of them.
void verify_solvers(const Program& program, const Arguments& arguments, Console& console);

/// For a model that is looked at and never evaluated, so its extern functions need no source.
LoadedModel inspect_model(const Program& program, const Arguments& arguments, Console& console);

/// The records of extern functions go under `--output`, or to a temporary folder.
LoadedModel load_model(const ParsedModel& parsed, const Arguments& arguments, Console& console);
LoadedModel load_model(const Arguments& arguments, Console& console);

/// Shows what the solvers have to report since the last time, each after `label`, and returns it.
std::vector<std::string> warn_of_solvers(const LoadedModel& model, const std::string& label,
                                         Console& console);

/// The name of the model's file, without its folder or extension.
std::string model_name(const Arguments& arguments);

}  // namespace dampc::command
