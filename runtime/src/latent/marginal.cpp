#include "latent/marginal.hpp"

#include "core/verdict.hpp"
#include "explore/candidates.hpp"

namespace dampc::latent {

Marginal::Marginal(const Density& density, const Whitening& whitening, std::vector<double> z, Warp warp)
    : density_(density), whitening_(whitening), plain_(density), z_(std::move(z)), warp_(std::move(warp)) {
  const ModelInfo& whole = density.info();
  info_ = {.name = whole.name,
           .dimension = whitening.structure().globals.size(),
           .terms = {{.factor = "marginal",
                      .point_cost = (z_.empty() ? 1 : 2) * plain_.cost() + whitening.conditioning_cost()}},
           .variables = whole.variables,
           .is_open_ended = whole.is_open_ended};
  if (!warp_.axes.empty()) return;
  for (const std::size_t coordinate : whitening.structure().globals)
    info_.coordinates.push_back(sampler::coordinate_of(whole, coordinate));
}

template <class Use>
void Marginal::with_normal(std::span<const double> coordinates, const Use& use) const {
  std::unique_lock lock(mutex_);
  if (spare_.empty()) spare_.push_back({.point = make_point(density_)});
  Scratch own = std::move(spare_.back());
  spare_.pop_back();
  lock.unlock();
  own.globals.assign(coordinates.begin(), coordinates.end());
  const double log_jacobian = warp_.apply(own.globals);
  whitening_.condition(own.globals, own.normal);
  use(own, log_jacobian);
  lock.lock();
  spare_.push_back(std::move(own));
}

Outcome Marginal::at_mean(Scratch& own, Workspace& workspace) const {
  const double log_volume = whitening_.place(own.normal, {}, own.point.unconstrained);
  Outcome outcome = log_volume == -sampler::infinity ? Outcome() : plain_.evaluate(own.point, workspace);
  outcome.value += log_volume;
  if (whitening_.structure().intervals.empty()) return outcome;
  // The mean may have been moved inside the bounds, and the normal says what that has cost.
  own.z.resize(whitening_.size());
  whitening_.whiten(own.normal, own.point.unconstrained, own.z);
  outcome.value += sampler::dot(own.z, own.z) / 2;
  return outcome;
}

void Marginal::evaluate(std::size_t /*term*/, Point& point, Outcome& outcome, Workspace& workspace) const {
  with_normal(point.unconstrained, [&](Scratch& own, double log_jacobian) {
    double sum = z_.empty() ? -sampler::infinity : sampler::dot(z_, z_);
    own.z = z_;
    for (int side = 0; side < 2 && sum > -sampler::infinity; ++side) {
      for (double& value : own.z) value = -value;
      sum += whitening_.place(own.normal, own.z, own.point.unconstrained);
      if (sum == -sampler::infinity) break;
      outcome = plain_.evaluate(own.point, workspace);
      sum += sampler::classify(outcome) == sampler::Verdict::Open ? outcome.value : -sampler::infinity;
    }
    outcome = sum > -sampler::infinity ? Outcome{.value = sum / 2} : at_mean(own, workspace);
    outcome.value += log_jacobian;
  });
}

void Marginal::write_draw(Point& point, std::span<double> values, Workspace& workspace) const {
  with_normal(point.unconstrained, [&](Scratch& own, double /*log_jacobian*/) {
    whitening_.place(own.normal, {}, own.point.unconstrained);
    density_.reset(own.point);
    density_.write_draw(own.point, values, workspace);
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
