#include "exec/plain_density.hpp"

#include "core/verdict.hpp"

namespace dampc::sampler {

Outcome PlainDensity::evaluate(Point& point, Workspace& workspace) const {
  density_.reset(point);
  Outcome whole;
  for (const auto& summand : stage_.summands) {
    Outcome outcome = evaluate_term(density_, summand.term, point, workspace);
    point.terms[summand.term] = outcome.value;
    whole.value += outcome.value;
    whole.printed += outcome.printed;
    if (classify(outcome) == Verdict::Open) continue;
    outcome.printed = std::move(whole.printed);
    return outcome;
  }
  return whole;
}

}  // namespace dampc::sampler
