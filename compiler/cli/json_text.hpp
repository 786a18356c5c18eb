// The JSON that the command prints.
#pragma once

#include <string>
#include <vector>

#include "dampc/analysis.hpp"
#include "job/compare.hpp"

namespace dampc::command {

std::string point_json(const PointValues& values, const ModelInfo& info, bool with_gradient);
/// With a Pareto k, it is that of the normal approximation there.
std::string optimum_json(const Optimum& optimum, const ModelInfo& info, std::optional<double> pareto_k = {});
std::string evidence_json(const Evidence& evidence);
std::string posterior_json(const Posterior& posterior);
std::string comparison_json(const Comparison& comparison);

}  // namespace dampc::command
