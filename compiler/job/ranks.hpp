// A job under MPI. These functions do nothing without `JobHooks::cluster`.
#pragma once

#include "job/load.hpp"

namespace dampc {

/// A run has at most this many threads, however many ranks it has.
inline constexpr int max_threads = 1024;

/// Throws Error if there are other ranks, and an input is a pipe or a server.
void verify_ranks_can_read(const Job& job, const JobHooks& hooks);

/// Has the other ranks begin to load the model. The job has its seed and its folder.
void announce_job(const Job& job, const JobHooks& hooks);

/// Waits for the other ranks, and makes the model and its options use them. It throws Error.
void distribute_model(const ParsedModel& parsed, const Job& job, const JobHooks& hooks, LoadedModel& model);

}  // namespace dampc
