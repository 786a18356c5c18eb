// The user's function of an integral, with what the compiler has exposed of its shape.
#pragma once

#include "support/quadrature/integral.hpp"
#include "support/quadrature/rules.hpp"
#include "support/switched_callee.hpp"

namespace dampc::quadrature {

/// This holds what one run of the function shows. The numbers that it has not reached are NaN.
struct Sample {
  double x = 0;
  double value = 0;
  boost::container::small_vector<double, 6> levels;
  Readings readings;
};

class ExposedIntegrand : public SwitchedCallee {
 public:
  /// `inputs` is the number of buffers that the integral reads.
  ExposedIntegrand(const Invocation& call, std::size_t inputs, const Traits& traits, const Problem& problem)
      : SwitchedCallee(call, {1, 1, 0, 0, 0}, argument::modes, traits.sites, input::further, inputs, 1),
        traits_(traits),
        problem_(problem),
        levels_(traits.levels.size()) {
    slot(argument::levels) = {levels_.data(), std::ssize(levels_)};
  }

  const std::vector<LevelKind>& level_kinds() const { return traits_.levels; }

  /// These two report no failure, since they may look where no rule would.
  Sample sample(double x) {
    std::ranges::fill(levels_, not_a_number);
    move_to(x);
    std::optional<Readings> readings = read({&x_, &xc_}, &value_);
    return {x, readings ? value_ : not_a_number, levels_, std::move(readings).value_or(Readings{})};
  }
  /// Takes the switches before the position `end` from the readings.
  double value_in_modes(double x, const Readings& modes, std::size_t end) {
    move_to(x);
    lock(modes, end);
    const bool has_value = run_quietly({&x_, &xc_}, &value_);
    unlock();
    return has_value ? value_ : not_a_number;
  }

 private:
  void move_to(double x) {
    x_ = x;
    xc_ = problem_.xc_at(x, 0);
  }

  const Traits& traits_;
  const Problem& problem_;
  /// The buffers of the last run, which a reverse sweep reads.
  double x_ = 0;
  double xc_ = 0;
  double value_ = 0;
  boost::container::small_vector<double, 6> levels_;
};

}  // namespace dampc::quadrature
