#include "nuts/trajectory.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "sampling/padded.hpp"

namespace dampc::sampler {
namespace {

/// A rise in energy that leaves a point no weight in floating point.
constexpr double divergent_rise = 1000;
/// Keeps the weights finite. Only a chain that is still far from the posterior can fall further.
constexpr double greatest_fall = 690;

constexpr std::size_t least_spare = 8;

/// Whether momenta that sum to a + b point against the one at either end.
bool turns_back(std::span<const double> a, std::span<const double> b, const PhasePoint& first,
                const PhasePoint& last) {
  double along_first = 0;
  double along_last = 0;
  const std::size_t count = a.size();
#pragma omp simd reduction(+ : along_first, along_last)
  for (std::size_t index = 0; index < count; ++index) {
    along_first += (a[index] + b[index]) * first.momentum[index];
    along_last += (a[index] + b[index]) * last.momentum[index];
  }
  return !(along_first > 0 && along_last > 0);
}

}  // namespace

Trajectory::Trajectory(const Metric& metric, std::size_t dimension)
    : metric_(metric), leap_(metric, dimension) {
  current_ = take_point();
}

PhasePoint* Trajectory::take_point() {
  if (free_.empty()) {
    // They are collected only when they run out, and a few spare ones make that seldom.
    for (const auto& point : pool_) free_.push_back(point.get());
    std::erase(free_, current_);
    for (const Stretch& stretch : std::span(stretches_).first(height_))
      std::erase_if(free_, [&](const PhasePoint* each) {
        return each == stretch.first || each == stretch.last || each == stretch.picked;
      });
    while (free_.size() < least_spare)
      free_.push_back(pool_.emplace_back(std::make_unique<PhasePoint>(metric_.dimension())).get());
  }
  PhasePoint* point = free_.back();
  free_.pop_back();
  return point;
}

void Trajectory::begin(const NutsTuning& tuning, RandomStream random) {
  tuning_ = tuning;
  random_ = random;
  report_ = {};
  random_.fill_normal(current_->momentum);
  current_->find_force(metric_);
  current_->find_energy();
  start_energy_ = current_->energy;
  direction_ = 1;
  height_ = 0;
  push(current_, 1);
  begin_doubling();
}

void Trajectory::push(PhasePoint* point, double weight) {
  if (height_ == stretches_.size()) stretches_.push_back({.momenta = padded<double>(metric_.dimension())});
  Stretch& stretch = stretches_[height_++];
  stretch.first = stretch.last = stretch.picked = point;
  std::ranges::copy(point->momentum, stretch.momenta.begin());
  stretch.weight = weight;
  stretch.depth = 0;
}

void Trajectory::begin_doubling() {
  const double direction = random_.uniform() < 0.5 ? -1 : 1;
  if (direction != std::exchange(direction_, direction)) std::swap(stretches_[0].first, stretches_[0].last);
  ++report_.depth;
  begin_leap();
}

void Trajectory::begin_leap() {
  landing_ = take_point();
  leap_.begin(*stretches_[height_ - 1].last, direction_ * tuning_.step_size, tuning_.most_halvings,
              *landing_);
}

bool Trajectory::resume(bool is_finite) {
  const Leap::State state = leap_.resume(is_finite);
  if (state == Leap::State::Pending) return false;
  ++report_.leaps;
  report_.met_wall = !is_finite;
  report_.refined |= leap_.halvings() > 0;
  const double rise = landing_->energy - start_energy_;
  report_.diverged =
      state == Leap::State::Diverged || (state == Leap::State::Landed && !(rise < divergent_rise));
  if (state != Leap::State::Landed || report_.diverged) return finish();
  const double weight = std::exp(std::min(-rise, greatest_fall));
  if (leap_.halvings() == 0) report_.acceptance += std::min(weight, 1.0);

  push(landing_, weight);
  while (height_ > 1 && stretches_[height_ - 1].depth == stretches_[height_ - 2].depth) {
    if (!join()) return finish();
  }
  if (height_ > 1) {
    begin_leap();
    return false;
  }
  if (report_.depth == tuning_.most_depth) return finish();
  begin_doubling();
  return false;
}

bool Trajectory::join() {
  Stretch& newer = stretches_[--height_];
  Stretch& older = stretches_[height_ - 1];
  const double weight = older.weight + newer.weight;
  if (random_.uniform() * (height_ == 1 ? older.weight : weight) < newer.weight)
    std::swap(older.picked, newer.picked);

  // Each half is also checked with the nearest point of the other, as a turn can hide across the seam.
  const bool turns =
      turns_back(older.momenta, newer.momenta, *older.first, *newer.last) ||
      (older.depth > 0 && (turns_back(older.momenta, newer.first->momentum, *older.first, *newer.first) ||
                           turns_back(older.last->momentum, newer.momenta, *older.last, *newer.last)));
  add_scaled(newer.momenta, 1, older.momenta);
  std::swap(older.last, newer.last);
  older.weight = weight;
  ++older.depth;
  return !turns;
}

// A new half that was not joined to the rest is dropped whole.
bool Trajectory::finish() {
  report_.acceptance /= report_.leaps;
  report_.moved = stretches_[0].picked != current_;
  current_ = stretches_[0].picked;
  return true;
}

}  // namespace dampc::sampler
