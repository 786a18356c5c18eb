// Where the rates on both sides of a switch's border lead to it, the state slides along the border with the
// mixture of the two that keeps the level constant. This is Filippov's solution, and the limit of ever faster
// switching.
#pragma once

#include <array>

#include "support/ode/integrate.hpp"

namespace dampc::ode {

class Slide {
 public:
  using Modes = std::vector<double>;

  /// The two modes agree up to the switch at `position`.
  Slide(System& system, const Problem& problem, std::array<Modes, 2> modes, std::size_t position);

  /// These stand in for the system's own.
  bool change(double time, const double* state, double* result);
  bool column_changes(const System::Columns& column, const System::Columns& result);

  const Modes& modes(std::size_t side) const { return modes_[side]; }
  /// Returns how fast that side's rates move the level, where `change` was last called.
  double speed(std::size_t side) const { return speeds_[side]; }

 private:
  /// Moves `shifted_` a short way along these rates, forwards or backwards, and gives the time there.
  double shift(double direction, const double* rates);

  System& system_;
  std::array<Modes, 2> modes_;
  std::size_t position_;
  /// The step of the central differences in time, and the range of their centres.
  double step_;
  double earliest_;
  double latest_;
  double time_ = 0;
  std::vector<double> state_;
  std::array<std::vector<double>, 2> rates_;
  std::array<double, 2> speeds_{};
  /// This is the share of the second side.
  double share_ = 0;
  std::vector<double> mixture_;
  std::vector<double> shifted_;
  std::vector<double> scratch_;
  std::vector<double> readings_;
};

}  // namespace dampc::ode
