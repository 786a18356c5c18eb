#include "sampling/amended.hpp"

#include <array>
#include <utility>

#include "sampling/basis.hpp"

namespace dampc::sampler {

AmendedDensity::AmendedDensity(const Density& inner, std::vector<ExtraTerm> extras)
    : info_(inner.info()), inner_(inner), extras_(std::move(extras)) {
  for (const ExtraTerm& extra : extras_) info_.terms.push_back(extra.term);
}

void AmendedDensity::evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const {
  const std::size_t own = info_.terms.size() - extras_.size();
  if (term < own) return inner_.evaluate(term, point, outcome, workspace);
  std::array<double, Basis::most_dense_dimensions> scratch;
  outcome.value = extras_[term - own].value(point.unconstrained, std::span(scratch).first(info_.dimension));
}

}  // namespace dampc::sampler
