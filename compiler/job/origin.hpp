// What a run is made from, so that a resumed run can be held to the same.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "job/load.hpp"

namespace dampc {

/// These turn a job into bytes and back. Of its options they keep only what a record does not.
std::string save_job(Job job);
Job restore_job(std::string_view bytes);

/// Returns the paths of the data and of the starting values, as this process must spell them.
std::vector<std::string> input_paths(const Job& job);

/// `earlier` is null for a new run. It throws Error if a file cannot be read.
std::vector<Ingredient> ingredients_of(const Job& job, const ParsedModel& model, const RunOrigin* earlier);

}  // namespace dampc
