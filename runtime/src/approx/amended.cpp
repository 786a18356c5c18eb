#include "approx/amended.hpp"

#include <array>
#include <utility>

namespace dampc::sampler {

Term LearntTerm::term() const {
  if (model)
    return {.factor = model->info().terms[0].factor,
            .kind = TermKind::Surrogate,
            .tier = 0,
            .point_cost = model->info().terms[0].point_cost};
  if (fit) return {.factor = "fit", .kind = TermKind::Surrogate, .tier = 0, .point_cost = fit->cost()};
  return {.factor = "correction", .kind = TermKind::Surrogate, .point_cost = correction->cost()};
}

AmendedDensity::AmendedDensity(const Density& inner, std::vector<LearntTerm> learnt)
    : info_(inner.info()), inner_(inner), learnt_(std::move(learnt)) {
  for (const LearntTerm& each : learnt_) info_.terms.push_back(each.term());
}

void AmendedDensity::evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const {
  const std::size_t own = info_.terms.size() - learnt_.size();
  if (term < own) return inner_.evaluate(term, point, outcome, workspace);
  const auto& [fit, correction, model] = learnt_[term - own];
  if (model) return model->evaluate(0, point, outcome, workspace);
  std::array<double, CovarianceFactor::max_dense_dimensions> scratch;
  const std::span<double> z = std::span(scratch).first(info_.dimension);

  outcome.value = fit ? fit->log_density(point.unconstrained, z) : correction->value(point.unconstrained, z);
}

}  // namespace dampc::sampler
