#include "latent/whitening.hpp"

#include <algorithm>

#include <cmath>

#include "core/covariance_factor.hpp"
#include "core/random.hpp"

namespace dampc::latent {
namespace {

using sampler::add_scaled;
using sampler::dot;

/// Conjugate gradients end when the mean is off by about this much in twice the log density.
constexpr double mean_tolerance = 0.02;
constexpr int max_iterations = 200;
constexpr double usual_iterations = 1.5;
constexpr int following_rounds = 2;
/// A direction with less of the precision than its diagonal would give it is flat but for rounding.
constexpr double min_relative_precision = 1e-10;
}  // namespace

std::unique_ptr<Whitening> Whitening::make(Structure structure) {
  std::unique_ptr<Whitening> made(new Whitening(std::move(structure)));
  const Structure& own = made->structure_;
  made->equations_ = NormalEquations::make(own);
  if (!made->equations_) return nullptr;
  made->root_.emplace(*made->equations_);
  const std::span<const std::uint32_t> places = made->equations_->places();
  made->coordinates_.resize(places.size());
  for (std::size_t latent = 0; latent < places.size(); ++latent)
    made->coordinates_[places[latent]] = own.latents[latent];
  for (const Interval& interval : own.intervals)
    made->interval_places_.push_back(
        places[std::ranges::lower_bound(own.latents, interval.coordinate) - own.latents.begin()]);
  return made;
}

double Whitening::mapping_cost() const {
  return root_->product_cost() + 1.2e-9 * static_cast<double>(size()) +
         20e-9 * static_cast<double>(interval_places_.size());
}

double Whitening::conditioning_cost() const {
  const double products = is_complete() ? 2 : 2 + 3 * usual_iterations;
  return equations_->assembling_cost() + root_->factoring_cost() + products * mapping_cost() +
         0.15e-9 * static_cast<double>(changes_.size() * sums_.size());
}

double Whitening::expanding_cost(std::size_t positions) const {
  return expansion_.cost(positions) + equations_->summing_cost() + root_->learning_cost() +
         conditioning_cost();
}

std::vector<double> Whitening::globals_of(std::span<const double> x) const {
  std::vector<double> globals;
  globals.reserve(structure_.globals.size());
  for (const std::size_t coordinate : structure_.globals) globals.push_back(x[coordinate]);
  return globals;
}

std::vector<double> Whitening::reference_diagonal() const {
  std::vector<double> diagonal(size());
  for (std::uint32_t place = 0; place < size(); ++place)
    diagonal[place] = reference_.system.values[equations_->place_of(place, place)];
  return diagonal;
}

// Inverse iteration finds the softest direction, whose precision is then set against that of its diagonal.
bool Whitening::has_flat_direction() const {
  const std::vector<double> diagonal = reference_diagonal();
  if (!(std::ranges::min(diagonal) > 0)) return true;
  std::vector<double> v(size());
  sampler::RandomStream({}, sampler::Purpose::Setup, 1).fill_normal(v);
  root_->apply(reference_.factors, v);
  for (int round = 0; round < 2; ++round) {
    std::ranges::transform(v, diagonal, v.begin(), std::multiplies());
    root_->apply_transposed(reference_.factors, v);
    root_->apply(reference_.factors, v);
  }
  std::vector<double> product(size());
  root_->multiply(reference_.system, v, product);
  double plain_precision = 0;
  for (std::size_t place = 0; place < size(); ++place)
    plain_precision += diagonal[place] * v[place] * v[place];
  return !(dot(v, product) > min_relative_precision * plain_precision);
}

std::vector<double> Whitening::conditional_scales() const {
  const std::vector<double> diagonal = reference_diagonal();
  std::vector<double> scales(reference_.position.size(), 1);
  for (std::uint32_t place = 0; place < size(); ++place) {
    if (diagonal[place] > 0) scales[coordinates_[place]] = 1 / std::sqrt(diagonal[place]);
  }
  for (const Interval& interval : structure_.intervals)
    scales[interval.coordinate] *= 4 / (interval.high - interval.low);
  return scales;
}

std::vector<double> Whitening::sums_of(std::span<const std::vector<double>> positions) {
  expansion_.expand(positions, structure_);
  return equations_->sum_rows();
}

bool Whitening::expand(std::span<const std::vector<double>> positions) {
  sums_ = sums_of(positions);
  changes_.clear();
  drifts_.clear();
  reference_ = {.position = positions[0], .mean = std::vector<double>(size())};
  if (!is_complete()) {
    equations_->assemble(reference_.position, sums_, reference_.system);
    root_->learn_ridges(reference_.system);
  }
  Conditional first = reference_;
  const bool is_finite = solve(first);
  reference_ = std::move(first);
  return is_finite;
}

void Whitening::follow(std::span<const std::vector<double>> positions,
                       const sampler::CovarianceFactor& basis) {
  const bool expands = positions.size() > 1;
  changes_.clear();
  drifts_.clear();
  const std::vector<double> central = sums_;
  const std::pair quadratics(structure_.slopes, structure_.curvatures);
  std::vector<std::vector<double>> whitened(positions.size(), std::vector<double>(size()));
  for (std::size_t draw = 0; draw < positions.size(); ++draw)
    whiten(reference_, positions[draw], whitened[draw]);
  std::vector<std::vector<double>> changes;
  std::vector<std::vector<double>> drifts;
  Conditional normal;
  for (std::size_t end = 0; end < 2 * basis.dimension(); ++end) {
    const std::vector<double> globals = end_of(basis, end);
    for (int round = 0; round < following_rounds && expands; ++round) {
      condition(globals, normal);
      std::vector<std::vector<double>> moved(positions.begin(), positions.end());
      for (std::size_t draw = 0; draw < moved.size(); ++draw) {
        if (place(normal, whitened[draw], moved[draw]) == -sampler::infinity) place(normal, {}, moved[draw]);
      }
      sums_ = sums_of(moved);
    }
    if (!is_complete()) {
      condition(globals, normal);
      add_scaled(reference_.mean, -1, drifts.emplace_back(normal.mean));
    }
    if (expands) add_scaled(central, -1, changes.emplace_back(std::exchange(sums_, central)));
    std::tie(structure_.slopes, structure_.curvatures) = quadratics;
  }
  changes_ = std::move(changes);
  drifts_ = std::move(drifts);
  basis_ = basis;
}

// The weights are convex, so the precision stays definite. A map that became singular at some globals would
// keep the chains from all that lies beyond them.
void Whitening::interpolate(const std::vector<std::vector<double>>& changes, const Conditional& normal,
                            std::span<double> values) const {
  std::vector<double> offsets = globals_of(normal.position);
  add_scaled(globals_of(reference_.position), -1, offsets);
  basis_.solve(offsets);
  double total = 0;
  for (const double offset : offsets) total += std::abs(offset);
  for (std::size_t axis = 0; axis < offsets.size(); ++axis)
    add_scaled(changes[2 * axis + (offsets[axis] < 0 ? 0 : 1)],
               std::abs(offsets[axis]) / std::max(total, 1.0), values);
}

std::vector<double> Whitening::end_of(const sampler::CovarianceFactor& basis, std::size_t end) const {
  std::vector<double> globals = globals_of(reference_.position);
  basis.add_column(end / 2, end % 2 == 0 ? -1 : 1, globals);
  return globals;
}

void Whitening::forget_end(std::size_t end) {
  if (!changes_.empty()) std::ranges::fill(changes_.at(end), 0);
}

void Whitening::condition(std::span<const double> globals, Conditional& normal) const {
  const auto set_globals = [&] {
    normal.position.resize(reference_.position.size());
    for (std::size_t index = 0; index < globals.size(); ++index)
      normal.position[structure_.globals[index]] = globals[index];
  };
  set_globals();
  if (solve(normal)) return;
  normal = reference_;
  set_globals();
}

bool Whitening::solve(Conditional& normal) const {
  if (!changes_.empty()) interpolate(changes_, normal, normal.sums = sums_);
  equations_->assemble(normal.position, changes_.empty() ? sums_ : normal.sums, normal.system);
  root_->factor(normal.system, normal.factors);
  normal.scratch.resize(size());
  if (is_complete()) {
    const std::span<const double> vector = equations_->vector_of(normal.system);
    normal.mean.assign(vector.begin(), vector.end());
    root_->apply_transposed(normal.factors, normal.mean);
    root_->apply(normal.factors, normal.mean);
  } else {
    iterate(normal);
  }
  return std::isfinite(normal.factors.log_volume + dot(normal.mean, normal.mean));
}

// This is the method of conjugate gradients, with T T' as the preconditioner.
void Whitening::iterate(Conditional& normal) const {
  normal.mean = reference_.mean;
  if (!drifts_.empty()) interpolate(drifts_, normal, normal.mean);
  const std::span<const double> vector = equations_->vector_of(normal.system);
  std::vector<double> residual(vector.begin(), vector.end());
  std::vector<double> direction(size());
  std::vector<double>& scratch = normal.scratch;
  root_->multiply(normal.system, normal.mean, scratch);
  add_scaled(scratch, -1, residual);
  double last = sampler::infinity;
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    scratch = residual;
    root_->apply_transposed(normal.factors, scratch);
    const double square = dot(scratch, scratch);
    if (!(square > mean_tolerance)) return;
    root_->apply(normal.factors, scratch);
    add_scaled(direction, square / std::exchange(last, square), scratch);
    direction = scratch;
    root_->multiply(normal.system, direction, scratch);
    const double length = square / dot(direction, scratch);
    add_scaled(direction, length, normal.mean);
    add_scaled(scratch, -length, residual);
  }
}

double Whitening::place(Conditional& normal, std::span<const double> z, std::span<double> x) const {
  std::vector<double>& u = normal.scratch;
  if (z.empty()) {
    u = normal.mean;
  } else {
    std::ranges::copy(z, u.begin());
    root_->apply(normal.factors, u);
    add_scaled(normal.mean, 1, u);
  }
  double log_jacobian = normal.factors.log_volume;
  for (std::size_t number = 0; number < interval_places_.size(); ++number) {
    const Interval& interval = structure_.intervals[number];
    double& value = u[interval_places_[number]];
    if (z.empty())
      value = std::clamp(value, std::lerp(interval.low, interval.high, 1e-3),
                         std::lerp(interval.high, interval.low, 1e-3));
    const double below = value - interval.low;
    const double above = interval.high - value;
    if (!(below > 0 && above > 0)) return -sampler::infinity;
    log_jacobian += std::log(1 / below + 1 / above);
    value = std::log(below / above);
  }
  for (const std::size_t coordinate : structure_.globals) x[coordinate] = normal.position[coordinate];
  for (std::size_t place = 0; place < size(); ++place) x[coordinates_[place]] = u[place];
  return log_jacobian;
}

void Whitening::pull(const Conditional& normal, std::span<const double> x, std::span<const double> gradient,
                     std::span<double> force) const {
  for (std::size_t place = 0; place < size(); ++place) force[place] = gradient[coordinates_[place]];
  for (std::size_t number = 0; number < interval_places_.size(); ++number) {
    const auto& [coordinate, low, high] = structure_.intervals[number];
    const double odds = std::exp(x[coordinate]);
    double& slope = force[interval_places_[number]];
    slope = (slope + (odds - 1) / (odds + 1)) * (2 + odds + 1 / odds) / (high - low);
  }
  std::ranges::replace_if(force, [](double value) { return !std::isfinite(value); }, 0);
  root_->apply_transposed(normal.factors, force);
}

void Whitening::whiten(const Conditional& normal, std::span<const double> x, std::span<double> z) const {
  const std::vector<double> inputs = structure_.inputs_at(x);
  for (std::size_t place = 0; place < size(); ++place)
    z[place] = inputs[coordinates_[place]] - normal.mean[place];
  root_->undo(normal.factors, z);
}

}  // namespace dampc::latent
