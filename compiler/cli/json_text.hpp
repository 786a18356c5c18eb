// The JSON that the command prints.
#pragma once

#include <string>
#include <vector>

#include "job/compare.hpp"

namespace dampc::command {

std::string point_json(const PointValues& values, const ModelInfo& info, bool with_gradient);
std::string posterior_json(const Posterior& posterior);
std::string comparison_json(const Comparison& comparison);

}  // namespace dampc::command
