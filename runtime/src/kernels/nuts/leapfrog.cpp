#include "kernels/nuts/leapfrog.hpp"

#include <algorithm>
#include <cmath>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

/// The tolerance is loose enough that a step size which suits the bulk of a posterior is seldom halved there.
constexpr double energy_tolerance = 3;

}  // namespace

PhasePoint::PhasePoint(std::size_t dimension)
    : position(padded<double>(dimension)),
      gradient(padded<double>(dimension)),
      momentum(padded<double>(dimension)),
      force(padded<double>(dimension)) {}

void PhasePoint::find_force(const Metric& metric) {
  metric.centring.find_factors(position, factors);
  std::vector<double> scratch(metric.centring.empty() ? 0 : force.size());
  find_force(metric, scratch);
}

void PhasePoint::find_force(const Metric& metric, std::span<double> scratch) {
  if (!std::isfinite(dot(gradient, gradient)))
    std::ranges::replace_if(gradient, [](double value) { return !std::isfinite(value); }, 0);
  if (metric.centring.empty()) {
    metric.pull(gradient, force);
    return;
  }
  std::ranges::copy(gradient, scratch.begin());
  metric.centring.pull(factors, position, scratch);
  metric.pull(scratch, force);
}

void Leapfrog::begin(const PhasePoint& from, double step, int max_halvings, PhasePoint& to) {
  from_ = &from;
  to_ = &to;
  step_ = step;
  max_halvings_ = max_halvings;
  halvings_ = 0;
  attempt(from, step, 0, to);
}

void Leapfrog::attempt(const PhasePoint& from, double step, int halvings, PhasePoint& to) {
  moving_ = &to;
  steps_left_ = 1 << halvings;
  short_step_ = step / steps_left_;
  lowest_energy_ = highest_energy_ = from.energy;
  std::ranges::copy(from.momentum, to.momentum.begin());
  drift(from);
}

void Leapfrog::drift(const PhasePoint& from) {
  add_scaled(from.force, short_step_ / 2, moving_->momentum);
  const Centring& centring = metric_.centring;
  std::vector<double>& position = moving_->position;
  if (centring.empty()) {
    metric_.drift(from.position, moving_->momentum, short_step_, position, scratch_);
    moving_->factors.log_jacobian = 0;
    return;
  }
  if (moving_ != &from) std::ranges::copy(from.position, position.begin());
  centring.apply(from.factors, position);
  metric_.drift(position, moving_->momentum, short_step_, position, scratch_);
  centring.find_factors(position, moving_->factors);
  centring.undo(moving_->factors, position);
}

Leapfrog::State Leapfrog::resume(bool is_finite) {
  if (!is_finite) return State::Blocked;
  PhasePoint& point = *moving_;
  point.find_force(metric_, scratch_);
  add_scaled(point.force, short_step_ / 2, point.momentum);
  point.find_energy();
  if (max_halvings_ == 0) return State::Landed;
  // The range of the energies on the way is the same from either end.
  lowest_energy_ = std::min(lowest_energy_, point.energy);
  highest_energy_ = std::max(highest_energy_, point.energy);
  if (std::isnan(point.energy) || highest_energy_ - lowest_energy_ > energy_tolerance) return conclude(false);
  if (--steps_left_ == 0) return conclude(true);
  drift(point);
  return State::Pending;
}

Leapfrog::State Leapfrog::conclude(bool has_passed) {
  if (moving_ == &back_) {
    if (has_passed) return State::Blocked;
    ++back_halvings_;
  } else if (has_passed) {
    back_halvings_ = 0;
  } else {
    if (halvings_ == max_halvings_) return State::Diverged;
    attempt(*from_, step_, ++halvings_, *to_);
    return State::Pending;
  }
  if (back_halvings_ == halvings_) return State::Landed;
  attempt(*to_, -step_, back_halvings_, back_);
  return State::Pending;
}

}  // namespace dampc::sampler
