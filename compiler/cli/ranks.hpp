// The command under --mpi.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cluster/hub.hpp"
#include "load_model.hpp"

namespace dampc::command {

Option mpi_option();

/// It is asked before the words are parsed, so that only rank 0 speaks of a mistake in them.
bool asks_for_mpi(const std::vector<std::string>& words);

/// For a rank other than 0: loads the model that rank 0 names, and evaluates it until the run is over.
void serve_rank(std::unique_ptr<cluster::Wire> wire);

/// Throws Error if there are other ranks, and an input is a pipe.
void verify_ranks_can_read(const Arguments& arguments);

/// Has the other ranks begin to load the model. `arguments` has its seed and folder.
void announce_run(const Arguments& arguments);

/// Waits for the other ranks, and makes the model and the options use them. Throws Error.
void spread_over_ranks(const Arguments& arguments, const ParsedModel& parsed, LoadedModel& model,
                       Options& options, Console& console);

}  // namespace dampc::command
