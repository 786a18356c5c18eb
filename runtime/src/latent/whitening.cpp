#include "latent/whitening.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/covariance_factor.hpp"
#include "core/random.hpp"

namespace dampc::latent {
namespace {

using sampler::add_scaled;
using sampler::dot;
using sampler::row_of;

/// Conjugate gradients end when the mean is off by about this much in twice the log density.
constexpr double mean_tolerance = 0.02;
constexpr int max_iterations = 200;
constexpr double usual_iterations = 3;
constexpr int following_rounds = 2;
/// A direction with less of the precision than its diagonal would give it is flat but for rounding.
constexpr double min_relative_precision = 1e-10;
constexpr std::size_t lanczos_steps = 60;
/// A direction is stretched if its whitened precision is off by this factor.
constexpr double min_distortion = 1.4;
constexpr std::size_t max_ridges = 24;

/// Multiplies the part of v along a unit vector by one plus `amount`.
void stretch(std::span<const double> direction, double amount, std::span<double> v) {
  add_scaled(direction, amount * dot(direction, v), v);
}

}  // namespace

std::unique_ptr<Whitening> Whitening::make(Structure structure) {
  std::unique_ptr<Whitening> made(new Whitening(std::move(structure)));
  const Structure& own = made->structure_;
  made->equations_ = NormalEquations::make(own);
  if (!made->equations_) return nullptr;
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
  const std::size_t passes = 2 + equations_->wide_count() + ridges_.size() / size();
  return equations_->cholesky().solve_cost() + 0.6e-9 * static_cast<double>(passes * size()) +
         20e-9 * static_cast<double>(interval_places_.size());
}

double Whitening::conditioning_cost() const {
  const double maps =
      (is_complete() ? 2 : 3 * (1 + usual_iterations)) + static_cast<double>(equations_->wide_count());
  return equations_->assembling_cost() + equations_->cholesky().factor_cost() + maps * mapping_cost() +
         0.15e-9 * static_cast<double>(changes_.size() * sums_.size());
}

double Whitening::expanding_cost(std::size_t positions) const {
  return static_cast<double>(positions) * expansion_.cost() + equations_->summing_cost() +
         conditioning_cost() + (is_complete() ? 0 : 4 * lanczos_steps * mapping_cost());
}

std::vector<double> Whitening::globals_of(std::span<const double> x) const {
  std::vector<double> globals;
  globals.reserve(structure_.globals.size());
  for (const std::size_t coordinate : structure_.globals) globals.push_back(x[coordinate]);
  return globals;
}

std::vector<double> Whitening::assemble_reference(NormalEquations::System& system) const {
  equations_->assemble(reference_.position, sums_, system);
  std::vector<double> diagonal(size());
  for (std::uint32_t place = 0; place < size(); ++place)
    diagonal[place] = system.values[equations_->cholesky().place_of(place, place)];
  return diagonal;
}

// Inverse iteration finds the softest direction, whose precision is then set against that of its diagonal.
bool Whitening::has_flat_direction() const {
  Conditional normal = reference_;
  const std::vector<double> diagonal = assemble_reference(normal.plain);
  if (!(std::ranges::min(diagonal) > 0)) return true;
  std::vector<double> v(size());
  sampler::RandomStream({}, sampler::Purpose::Setup, 1).fill_normal(v);
  apply(normal, v);
  for (int round = 0; round < 2; ++round) {
    std::ranges::transform(v, diagonal, v.begin(), std::multiplies());
    apply_transposed(normal, v);
    apply(normal, v);
  }
  multiply(normal.plain, v, normal.scratch);
  double plain_precision = 0;
  for (std::size_t place = 0; place < size(); ++place)
    plain_precision += diagonal[place] * v[place] * v[place];
  return !(dot(v, normal.scratch) > min_relative_precision * plain_precision);
}

std::vector<double> Whitening::conditional_scales() const {
  NormalEquations::System system;
  const std::vector<double> diagonal = assemble_reference(system);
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
  ridge_changes_.clear();
  ridges_.clear();
  ridge_precision_.clear();
  reference_ = {.position = positions[0], .mean = std::vector<double>(size())};
  if (!is_complete()) learn_ridges();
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
  ridge_changes_.clear();
  const std::vector<double> central = sums_;
  const std::pair quadratics(structure_.slopes, structure_.curvatures);
  std::vector<std::vector<double>> whitened(positions.size(), std::vector<double>(size()));
  for (std::size_t draw = 0; draw < positions.size(); ++draw)
    whiten(reference_, positions[draw], whitened[draw]);
  std::vector<std::vector<double>> changes;
  std::vector<std::vector<double>> drifts;
  std::vector<std::vector<double>> ridge_changes;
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
      add_scaled(ridge_precision_, -1, ridge_changes.emplace_back(precision_among_ridges(normal)));
    }
    if (expands) add_scaled(central, -1, changes.emplace_back(std::exchange(sums_, central)));
    std::tie(structure_.slopes, structure_.curvatures) = quadratics;
  }
  changes_ = std::move(changes);
  drifts_ = std::move(drifts);
  ridge_changes_ = std::move(ridge_changes);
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

// With q = T'v, the precision of z is I + q q', which a stretch along q makes I again.
void Whitening::factor(Conditional& normal) const {
  NormalEquations::System& system = normal.system;
  if (!changes_.empty()) interpolate(changes_, normal, normal.sums = sums_);
  equations_->assemble(normal.position, changes_.empty() ? sums_ : normal.sums, system);
  if (!is_complete()) normal.plain = system;
  normal.scratch.resize(size());
  normal.log_volume = -equations_->cholesky().factor(system.values, normal.scratch);
  normal.stretches.clear();
  for (std::size_t number = 0; number < equations_->wide_count(); ++number) {
    const std::span<double> direction = row_of(system.wide, number, size());
    equations_->cholesky().solve(system.values, direction);
    for (std::size_t earlier = 0; earlier < number; ++earlier)
      stretch(row_of(system.wide, earlier, size()), normal.stretches[earlier], direction);
    const double square = dot(direction, direction);
    const double scale = square > 0 ? 1 / std::sqrt(square) : 0;
    for (double& value : direction) value *= scale;
    normal.log_volume += std::log1p(normal.stretches.emplace_back(1 / std::sqrt(1 + square) - 1));
  }
  normal.among_ridges = ridge_precision_;
  if (ridge_precision_.empty()) return;
  if (!ridge_changes_.empty()) interpolate(ridge_changes_, normal, normal.among_ridges);
  normal.log_volume -= ridge_cholesky_->factor(normal.among_ridges, normal.scratch);
}

bool Whitening::solve(Conditional& normal) const {
  factor(normal);
  if (is_complete()) {
    normal.mean.assign(normal.system.values.end() - static_cast<std::ptrdiff_t>(size()),
                       normal.system.values.end());
    apply_transposed(normal, normal.mean);
    apply(normal, normal.mean);
  } else {
    iterate(normal);
  }
  return std::isfinite(normal.log_volume + dot(normal.mean, normal.mean));
}

// This is the method of conjugate gradients, with T T' as the preconditioner.
void Whitening::iterate(Conditional& normal) const {
  const NormalEquations::System& system = normal.plain;
  normal.mean = reference_.mean;
  if (!drifts_.empty()) interpolate(drifts_, normal, normal.mean);
  std::vector<double> residual(system.values.end() - static_cast<std::ptrdiff_t>(size()),
                               system.values.end());
  std::vector<double> direction(size());
  std::vector<double>& scratch = normal.scratch;
  multiply(system, normal.mean, scratch);
  add_scaled(scratch, -1, residual);
  double last = sampler::infinity;
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    scratch = residual;
    apply_transposed(normal, scratch);
    const double square = dot(scratch, scratch);
    if (!(square > mean_tolerance)) return;
    apply(normal, scratch);
    add_scaled(direction, square / std::exchange(last, square), scratch);
    direction = scratch;
    multiply(system, direction, scratch);
    const double length = square / dot(direction, scratch);
    add_scaled(direction, length, normal.mean);
    add_scaled(scratch, -length, residual);
  }
}

// Lanczos's method finds the extreme eigenvectors of T'HT. For crossed effects they are the few ridges on
// which an intercept rises while all the effects of one factor fall.
void Whitening::learn_ridges() {
  factor(reference_);
  const std::size_t steps = std::min(lanczos_steps, size() / 2);
  std::vector<double> basis(steps * size());
  std::vector<double> projected(steps * steps);
  std::vector<double> next(size());
  std::vector<double> scratch(size());
  sampler::RandomStream({}, sampler::Purpose::Setup, 0).fill_normal(next);
  for (std::size_t step = 0; step < steps; ++step) {
    const double length = std::sqrt(dot(next, next));
    if (!(length > 0 && length < sampler::infinity)) return;
    add_scaled(next, 1 / length, row_of(basis, step, size()));
    std::ranges::copy(row_of(basis, step, size()), scratch.begin());
    apply(reference_, scratch);
    multiply(reference_.plain, scratch, next);
    apply_transposed(reference_, next);
    // The volume rests on the directions being orthonormal, so the basis is made so twice.
    for (std::size_t turn = 0; turn < 2 * (step + 1); ++turn) {
      const std::size_t earlier = turn % (step + 1);
      const double part = dot(row_of(basis, earlier, size()), next);
      projected[earlier * steps + step] += part;
      add_scaled(row_of(basis, earlier, size()), -part, next);
    }
  }
  const sampler::Spectrum spectrum = sampler::decompose(projected, steps);
  for (std::size_t low = 0, high = steps - 1; low < high && ridges_.size() < max_ridges * size();) {
    const std::size_t axis = spectrum.values[low] * spectrum.values[high] < 1 ? low++ : high--;
    const double precision = spectrum.values[axis];
    if (!(precision > 0) || std::max(precision, 1 / precision) < min_distortion) break;
    std::ranges::fill(next, 0);
    for (std::size_t step = 0; step < steps; ++step)
      add_scaled(row_of(basis, step, size()), spectrum.vectors[axis * steps + step], next);
    ridges_.insert(ridges_.end(), next.begin(), next.end());
  }
  Pattern dense(ridges_.size() / size());
  for (std::uint32_t row = 0; row < dense.size(); ++row) {
    for (std::uint32_t column = 0; column < row; ++column) dense[column].push_back(row);
  }
  ridge_cholesky_.emplace(dense, sampler::infinity);
  ridge_precision_ = precision_among_ridges(reference_);
}

std::vector<double> Whitening::precision_among_ridges(Conditional normal) const {
  normal.among_ridges.clear();
  std::vector<double> precision;
  std::vector<double> v(size());
  const std::size_t count = ridges_.size() / size();
  for (std::size_t column = 0; column < count; ++column) {
    std::ranges::copy(row_of(ridges_, column, size()), v.begin());
    apply(normal, v);
    multiply(normal.plain, v, normal.scratch);
    apply_transposed(normal, normal.scratch);
    for (std::size_t row = column; row < count; ++row)
      precision.push_back(dot(row_of(ridges_, row, size()), normal.scratch));
  }
  return precision;
}

void Whitening::along_ridges(const Conditional& normal, Operation operation, std::span<double> v) const {
  if (normal.among_ridges.empty()) return;
  const std::size_t count = ridge_cholesky_->size();
  std::array<double, max_ridges> parts{};
  for (std::size_t ridge = 0; ridge < count; ++ridge) parts[ridge] = dot(row_of(ridges_, ridge, size()), v);
  std::array<double, max_ridges> changed = parts;
  ((*ridge_cholesky_).*operation)(normal.among_ridges, changed);
  for (std::size_t ridge = 0; ridge < count; ++ridge)
    add_scaled(row_of(ridges_, ridge, size()), changed[ridge] - parts[ridge], v);
}

void Whitening::apply(const Conditional& normal, std::span<double> v) const {
  along_ridges(normal, &SparseCholesky::solve_transposed, v);
  for (std::size_t number = normal.stretches.size(); number-- > 0;)
    stretch(row_of(normal.system.wide, number, size()), normal.stretches[number], v);
  equations_->cholesky().solve_transposed(normal.system.values, v);
}

void Whitening::apply_transposed(const Conditional& normal, std::span<double> v) const {
  equations_->cholesky().solve(normal.system.values, v);
  for (std::size_t number = 0; number < normal.stretches.size(); ++number)
    stretch(row_of(normal.system.wide, number, size()), normal.stretches[number], v);
  along_ridges(normal, &SparseCholesky::solve, v);
}

void Whitening::multiply(const NormalEquations::System& system, std::span<const double> v,
                         std::span<double> product) const {
  equations_->cholesky().multiply(system.values, v, product);
  for (std::size_t number = 0; number < equations_->wide_count(); ++number) {
    const std::span<const double> wide = row_of(system.wide, number, size());
    add_scaled(wide, dot(wide, v), product);
  }
}

double Whitening::place(Conditional& normal, std::span<const double> z, std::span<double> x) const {
  std::vector<double>& u = normal.scratch;
  if (z.empty()) {
    u = normal.mean;
  } else {
    std::ranges::copy(z, u.begin());
    apply(normal, u);
    add_scaled(normal.mean, 1, u);
  }
  double log_jacobian = normal.log_volume;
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
  apply_transposed(normal, force);
}

void Whitening::whiten(const Conditional& normal, std::span<const double> x, std::span<double> z) const {
  const std::vector<double> inputs = structure_.inputs_at(x);
  for (std::size_t place = 0; place < size(); ++place)
    z[place] = inputs[coordinates_[place]] - normal.mean[place];
  equations_->cholesky().multiply_transposed(normal.system.values, z);
  for (std::size_t number = 0; number < normal.stretches.size(); ++number)
    stretch(row_of(normal.system.wide, number, size()), 1 / (1 + normal.stretches[number]) - 1, z);
  along_ridges(normal, &SparseCholesky::multiply_transposed, z);
}

}  // namespace dampc::latent
