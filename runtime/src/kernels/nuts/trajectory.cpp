#include "kernels/nuts/trajectory.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/vectors.hpp"

namespace dampc::sampler {
namespace {

/// This rise in energy leaves a point no weight in floating point.
constexpr double divergent_rise = 1000;
/// This bound keeps the weights finite. Only a chain that is still far from the posterior can fall further.
constexpr double greatest_fall = 690;

constexpr std::size_t min_spare = 8;

/// Returns whether momenta that sum to a + b point against the momentum at either end.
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
    : metric_(metric), leapfrog_(metric, dimension) {
  current_ = take_point();
}

PhasePoint* Trajectory::take_point() {
  if (free_.empty()) {
    // Points are collected only when the free ones run out, and a few spare points make that seldom.
    for (const auto& point : pool_) free_.push_back(point.get());
    std::erase(free_, current_);
    for (const Subtree& subtree : std::span(subtrees_).first(height_))
      std::erase_if(free_, [&](const PhasePoint* each) {
        return each == subtree.first || each == subtree.last || each == subtree.picked;
      });
    while (free_.size() < min_spare)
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
  if (height_ == subtrees_.size()) subtrees_.push_back({.momenta = padded<double>(metric_.dimension())});
  Subtree& subtree = subtrees_[height_++];
  subtree.first = subtree.last = subtree.picked = point;
  std::ranges::copy(point->momentum, subtree.momenta.begin());
  subtree.weight = weight;
  subtree.depth = 0;
}

void Trajectory::begin_doubling() {
  const double direction = random_.uniform() < 0.5 ? -1 : 1;
  if (direction != std::exchange(direction_, direction)) std::swap(subtrees_[0].first, subtrees_[0].last);
  ++report_.depth;
  begin_leapfrog();
}

void Trajectory::begin_leapfrog() {
  landing_ = take_point();
  leapfrog_.begin(*subtrees_[height_ - 1].last, direction_ * tuning_.step_size, tuning_.max_halvings,
                  *landing_);
}

bool Trajectory::resume(bool is_finite) {
  const Leapfrog::State state = leapfrog_.resume(is_finite);
  if (state == Leapfrog::State::Pending) return false;
  ++report_.leapfrog_steps;
  report_.met_wall = !is_finite;
  report_.refined |= leapfrog_.halvings() > 0;
  const double rise = landing_->energy - start_energy_;
  report_.diverged =
      state == Leapfrog::State::Diverged || (state == Leapfrog::State::Landed && !(rise < divergent_rise));
  if (state != Leapfrog::State::Landed || report_.diverged) return finish();
  const double weight = std::exp(std::min(-rise, greatest_fall));
  if (leapfrog_.halvings() == 0) report_.acceptance += std::min(weight, 1.0);

  push(landing_, weight);
  while (height_ > 1 && subtrees_[height_ - 1].depth == subtrees_[height_ - 2].depth) {
    if (!join()) return finish();
  }
  if (height_ > 1) {
    begin_leapfrog();
    return false;
  }
  if (report_.depth == tuning_.max_depth) return finish();
  begin_doubling();
  return false;
}

bool Trajectory::join() {
  Subtree& newer = subtrees_[--height_];
  Subtree& older = subtrees_[height_ - 1];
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
  report_.acceptance /= report_.leapfrog_steps;
  report_.moved = subtrees_[0].picked != current_;
  current_ = subtrees_[0].picked;
  return true;
}

}  // namespace dampc::sampler
