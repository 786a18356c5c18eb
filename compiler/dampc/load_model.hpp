// From the model and data options to a compiled model. Warnings are shown as they arise.
#pragma once

#include <memory>

#include "dampc/compiler.hpp"
#include "dampc/output.hpp"
#include "subcommand.hpp"

namespace dampc::command {

struct LoadedModel {
  std::shared_ptr<const CompiledDensity> density;
  /// All but the seed, with the warnings so far.
  RunNotes notes;
};

Program parse_model(const Arguments& arguments, Console& console);

LoadedModel bind_model(const Program& program, const Arguments& arguments, Console& console);

/// Both of those.
LoadedModel load_model(const Arguments& arguments, Console& console);

/// The name of the model's file, without its folder or extension.
std::string model_name(const Arguments& arguments);

}  // namespace dampc::command
