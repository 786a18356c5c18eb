// One call of the sampler, as `run` and `compare` make it.
#pragma once

#include <string>
#include <vector>

#include "interruption.hpp"
#include "load_model.hpp"
#include "posterior.hpp"
#include "subcommand.hpp"

namespace dampc::command {

struct SampledRun {
  Result result;
  Posterior posterior;
  RunNotes notes;
  Exit exit = Exit::Done;
};

/// Picks a seed if none was given. It comes before the model is loaded, whose data may draw random numbers.
void settle_seed(Arguments& arguments);

/// The run options with their starting points.
Options sampler_options(const Arguments& arguments, const CompiledDensity& density);

/// Samples, showing progress, `print` output and warnings, each after `label`.
SampledRun sample_model(const LoadedModel& model, const Options& options, const Interruption& interruption,
                        const std::string& label, bool quiet, Console& console, RunRecord* record = nullptr);

}  // namespace dampc::command
