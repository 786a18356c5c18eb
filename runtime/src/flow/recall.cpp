#include "flow/recall.hpp"

#include <utility>

#include "sampling/monitor.hpp"

namespace dampc::sampler {

Recall::Recall(const Density& inner, Agenda& agenda)
    : AmendedDensity(inner, {}), model_(inner), agenda_(agenda) {
  for (Term& term : info_.terms) term.chunks = 0;
}

void Recall::evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const {
  agenda_.count_need(term);
  std::string printed = std::move(outcome.printed);
  const StationRef station = stations_->find(point.unconstrained);
  if (const std::size_t place = agenda_.place_of(term); station && place < station->outcomes.size()) {
    outcome = station->outcomes[place];
    point.cache = station->point.cache;
  } else {
    const double start = now();
    outcome = evaluate_term(model_, term, point, workspace);
    agenda_.charge(term, now() - start);
  }
  outcome.printed.insert(0, printed);
}

}  // namespace dampc::sampler
