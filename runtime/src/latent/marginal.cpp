#include "latent/marginal.hpp"

#include "core/verdict.hpp"
#include "explore/candidates.hpp"

namespace dampc::latent {

Outcome PlainDensity::evaluate(Point& point, Workspace& workspace) const {
  density_.reset(point);
  Outcome whole;
  for (const auto& summand : stage_.summands) {
    Outcome outcome = evaluate_term(density_, summand.term, point, workspace);
    point.terms[summand.term] = outcome.value;
    whole.value += outcome.value;
    whole.printed += outcome.printed;
    if (sampler::classify(outcome) == sampler::Verdict::Open) continue;
    outcome.printed = std::move(whole.printed);
    return outcome;
  }
  return whole;
}

Marginal::Marginal(const Density& density, const Whitening& whitening)
    : density_(density), whitening_(whitening), plain_(density) {
  const ModelInfo& whole = density.info();
  info_ = {.name = whole.name,
           .dimension = whitening.structure().globals.size(),
           .terms = {{.factor = "marginal", .point_cost = plain_.cost() + whitening.conditioning_cost()}},
           .variables = whole.variables,
           .is_open_ended = whole.is_open_ended};
  for (const std::size_t coordinate : whitening.structure().globals) info_.coordinates.push_back(sampler::coordinate_of(whole, coordinate));
}

template <class Use>
void Marginal::at_mean(std::span<const double> globals, const Use& use) const {
  std::unique_lock lock(mutex_);
  if (spare_.empty()) spare_.push_back({.point = make_point(density_)});
  Scratch own = std::move(spare_.back());
  spare_.pop_back();
  lock.unlock();
  whitening_.condition(globals, own.normal);
  use(own.point, whitening_.place(own.normal, {}, own.point.unconstrained));
  lock.lock();
  spare_.push_back(std::move(own));
}

void Marginal::evaluate(std::size_t /*term*/, Point& point, Outcome& outcome, Workspace& workspace) const {
  at_mean(point.unconstrained, [&](Point& whole, double log_volume) {
    outcome = log_volume == -sampler::infinity ? Outcome() : plain_.evaluate(whole, workspace);
    outcome.value += log_volume;
  });
}

void Marginal::write_draw(Point& point, std::span<double> values, Workspace& workspace) const {
  at_mean(point.unconstrained, [&](Point& whole, double /*log_volume*/) {
    density_.reset(whole);
    density_.write_draw(whole, values, workspace);
  });
}

bool Marginal::covers(std::size_t coordinate) const {
  return density_.prior()->covers(whitening_.structure().globals[coordinate]);
}

void Marginal::draw(const Uniforms& uniforms, std::span<double> globals, Workspace& workspace) const {
  const std::vector<std::size_t>& coordinates = whitening_.structure().globals;
  std::vector<double> x(density_.info().dimension);
  for (std::size_t index = 0; index < globals.size(); ++index) x[coordinates[index]] = globals[index];
  density_.prior()->draw(uniforms, x, workspace);
  std::ranges::copy(whitening_.globals_of(x), globals.begin());
}

}  // namespace dampc::latent
