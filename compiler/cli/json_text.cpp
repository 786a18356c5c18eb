#include "cli/json_text.hpp"

#include "output/json.hpp"

namespace dampc::command {
namespace {

/// Makes nested arrays of the variable's elements, whose first index is the fastest. Along the index `axis`
/// they are `stride` values apart.
Json shaped(const Variable& variable, const double* values, std::size_t axis, std::size_t stride) {
  if (axis < variable.dims.size()) {
    Json array = Json::array();
    const auto size = static_cast<std::size_t>(variable.dims[axis]);
    for (std::size_t index = 0; index < size; ++index)
      array.push_back(shaped(variable, values + index * stride, axis + 1, stride * size));
    return array;
  }
  if (variable.parts.empty()) return *values;
  if (is_complex(variable)) return Json::array({values[0], values[1]});
  Json tuple = Json::object();
  for (const Variable& part : variable.parts) {
    tuple[part.name.substr(1)] = shaped(part, values, 0, element_width(part));
    values += value_count(part);
  }
  return tuple;
}

}  // namespace

std::string point_json(const PointValues& values, const ModelInfo& info, bool with_gradient) {
  Json json{{"log_density", values.log_density},
            {"log_jacobian", values.log_jacobian},
            {"factors", Json::object()}};
  for (const auto& [name, value] : values.factors) json["factors"][name] = value;
  if (with_gradient) json["gradient"] = Json::object();
  const double* next = values.gradient.data();
  for (const Variable& variable : info.variables) {
    if (!with_gradient || !variable.is_parameter) continue;
    json["gradient"][variable.name] = shaped(variable, next, 0, element_width(variable));
    next += value_count(variable);
  }
  return json_text(std::move(json));
}

std::string optimum_json(const Optimum& optimum, const ModelInfo& info, std::optional<double> pareto_k) {
  Json json{{"log_density", optimum.log_density}, {"converged", optimum.is_converged}};
  if (pareto_k) json["pareto_k"] = *pareto_k;
  const double* next = optimum.values.data();
  for (const Variable& variable : info.variables) {
    const char* const block = variable.is_parameter   ? "parameters"
                              : variable.is_generated ? "generated_quantities"
                                                      : "transformed_parameters";
    json[block][variable.name] = shaped(variable, next, 0, element_width(variable));
    next += value_count(variable);
  }
  return json_text(std::move(json));
}

std::string evidence_json(const Evidence& evidence) {
  return json_text({{"log_evidence", evidence.log_evidence},
                    {"se", evidence.se},
                    {"log_prior_mass", evidence.log_prior_mass},
                    {"evaluations", evidence.evaluations}});
}

std::string posterior_json(const Posterior& posterior) {
  // Appending does not search for the key, which would take quadratic time.
  Json::object_t entries;
  entries.reserve(posterior.size());
  for (const auto& [name, summary, is_monitored] : posterior) {
    entries.push_back({name,
                       {{"mean", summary.mean},
                        {"sd", summary.sd},
                        {"q5", summary.q5},
                        {"q50", summary.q50},
                        {"q95", summary.q95},
                        {"mcse_mean", summary.mcse_mean},
                        {"ess_bulk", summary.convergence.ess_bulk},
                        {"ess_tail", summary.convergence.ess_tail},
                        {"rhat", summary.convergence.rhat}}});
  }
  return json_text(std::move(entries));
}

std::string comparison_json(const Comparison& comparison) {
  const auto agrees = [](const Score& score) {
    return score.agreement.agree ? Json(*score.agreement.agree) : Json();
  };
  Json json{{"seed", comparison.seed}, {"agree", agrees(comparison.min_agreeing())}};
  for (const Score& score : comparison.scores) {
    json["runs"].push_back(
        {{"name", score.name},
         {"method", to_string(score.method)},
         {"prefetch", to_string(score.prefetch.strategy)},
         {"width", score.prefetch.width},
         {"ess", score.ess},
         {"rhat", score.rhat},
         {"seconds", score.seconds},
         {"ess_per_second", score.ess_per_second()},
         {"relative_to_mh", score.ess_per_second() / comparison.scores[0].ess_per_second()},
         {"costly_evaluations_per_ess", score.costly_per_ess},
         {"acceptance", score.acceptance},
         {"steps_per_tour", score.prefetch.steps_per_tour},
         {"distance_from_mh", score.agreement.distance},
         {"agrees", agrees(score)}});
  }
  return json_text(std::move(json));
}

}  // namespace dampc::command
