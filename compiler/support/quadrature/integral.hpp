// The routine of `integrate_1d` and its like.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "support/routine.hpp"

namespace dampc::quadrature {

/// These are the buffers that it reads.
namespace input {
inline constexpr std::size_t lower = 0;
inline constexpr std::size_t upper = 1;
/// The relative and absolute tolerances, and the most halvings.
inline constexpr std::size_t controls = 2;
inline constexpr std::size_t further = 3;
}  // namespace input

/// These number the first buffers of the callee. Its further arguments and its result follow.
namespace argument {
inline constexpr std::size_t x = 0, xc = 1, modes = 2, readings = 3, levels = 4;
}  // namespace argument

enum class Rule { DoubleExponential, GaussKronrod };

/// A level is a number within an integrand that shows where that may have a peak.
enum class LevelKind {
  /// It is squared, and the peak is where it changes sign.
  Centre,
  /// It is an exponent or a log density, and the peak is where it is greatest.
  Exponent,
};

/// This holds what the compiler has seen in a call.
struct Traits {
  Rule rule = Rule::DoubleExponential;
  bool reads_xc = false;
  /// The integrand writes a level for each of these.
  std::vector<LevelKind> levels;
  /// This many places in its code have a switch.
  std::size_t sites = 0;

  /// Returns whether `x` and `xc` are among the routine's active arguments.
  bool differentiates_place() const { return reads_xc || sites > 0; }
};

/// The limits and controls have been checked. `name` is for messages, and `inputs` is the number of buffers
/// that a call reads.
std::shared_ptr<const HostRoutine> make_integral(std::string name, Traits traits, std::size_t inputs);

/// Makes that routine's vector-Jacobian product, by Leibniz's rule.
std::shared_ptr<const HostRoutine> make_integral_vjp(Traits traits, std::vector<bool> wanted);

}  // namespace dampc::quadrature
