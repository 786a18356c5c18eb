// A run with its record, as `run` and `resume` make it.
#pragma once

#include "dampc/record.hpp"
#include "subcommand.hpp"

namespace dampc::command {

/// Compiles, samples, writes the files and prints the result. If the record holds a run, it goes on with
/// that.
Exit run_recorded(Arguments arguments, RunRecord& record, Console& console);

}  // namespace dampc::command
