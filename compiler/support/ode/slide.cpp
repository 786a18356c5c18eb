#include "support/ode/slide.hpp"

#include <utility>

namespace dampc::ode {

Slide::Slide(System& system, const Problem& problem, std::array<Modes, 2> modes, std::size_t position)
    : system_(system),
      modes_(std::move(modes)),
      position_(position),
      step_(1e-6 * (problem.times.back() - problem.initial_time)),
      earliest_(problem.initial_time + step_),
      latest_(problem.times.back() - step_),
      state_(system.size()),
      rates_{state_, state_},
      mixture_(state_),
      shifted_(state_),
      scratch_(state_) {}

double Slide::shift(double direction, const double* rates) {
  for (std::size_t i = 0; i < state_.size(); ++i) shifted_[i] = state_[i] + direction * step_ * rates[i];
  return std::clamp(time_, earliest_, latest_) + direction * step_;
}

// The speeds are differences, since a solve without sensitivities has no derivatives. They are exact for a
// level that is linear. Any other may drift from the border, which is then an event.
bool Slide::change(double time, const double* state, double* result) {
  time_ = time;
  std::copy_n(state, state_.size(), state_.begin());
  for (std::size_t side = 0; side < 2; ++side) {
    system_.lock(modes_[side]);
    if (!system_.change_in_piece(time, state, rates_[side].data())) return false;
    speeds_[side] = 0;
    for (const double direction : {-1.0, 1.0}) {
      system_.read(shift(direction, rates_[side].data()), shifted_.data(), scratch_.data(), readings_);
      speeds_[side] += direction * readings_[position_ + reading::level] / (2 * step_);
    }
  }
  share_ = speeds_[0] / (speeds_[0] - speeds_[1]);
  if (!std::isfinite(share_)) share_ = 0;
  for (std::size_t i = 0; i < state_.size(); ++i)
    result[i] = mixture_[i] = rates_[0][i] + share_ * (rates_[1][i] - rates_[0][i]);
  return true;
}

// A column changes by the mixture of its two rates, and by what its input does to the share. That part lies
// along the difference of the sides' rates, and just keeps the level's derivative in the input at 0.
bool Slide::column_changes(const System::Columns& column, const System::Columns& result) {
  const std::size_t size = state_.size();
  const std::size_t columns = system_.columns();
  std::vector<double> second(size * columns);
  const System::Columns in_second = [&](std::size_t j) { return &second[j * size]; };
  for (std::size_t side = 0; side < 2; ++side) {
    system_.lock(modes_[side]);
    if (!system_.change_in_piece(time_, state_.data(), scratch_.data()) ||
        !system_.column_changes_in_piece(column, side == 0 ? result : in_second)) {
      return false;
    }
  }
  for (std::size_t j = 0; j < columns; ++j) {
    for (std::size_t i = 0; i < size; ++i) result(j)[i] += share_ * (second[j * size + i] - result(j)[i]);
  }
  if (!(std::abs(speeds_[0] - speeds_[1]) > 0)) return true;
  std::vector<double> drifts(columns);
  for (const double direction : {-1.0, 1.0}) {
    const double time = shift(direction, mixture_.data());
    if (!system_.differentiate_level(position_, time, shifted_.data(), scratch_.data())) return false;
    for (std::size_t j = 0; j < columns; ++j) {
      for (std::size_t i = 0; i < size; ++i) shifted_[i] = column(j)[i] + direction * step_ * result(j)[i];
      drifts[j] += direction * system_.derivative_in_column(j, shifted_.data()) / (2 * step_);
    }
  }
  for (std::size_t j = 0; j < columns; ++j) {
    const double gain = drifts[j] / (speeds_[0] - speeds_[1]);
    for (std::size_t i = 0; i < size; ++i) result(j)[i] += gain * (rates_[1][i] - rates_[0][i]);
  }
  return true;
}

}  // namespace dampc::ode
