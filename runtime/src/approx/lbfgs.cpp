#include "approx/lbfgs.hpp"

#include <cmath>
#include <deque>

namespace dampc::sampler {
namespace {

constexpr std::size_t remembered_steps = 30;
constexpr int max_ascent_steps = 400;
constexpr int max_backtracks = 25;
/// The ascent ends after this many steps in a row that each gain less than the next figure.
constexpr int max_small_gains = 8;
constexpr double small_gain = 2e-3;

/// A step, and the fall of the gradient over it.
struct Secant {
  std::vector<double> step;
  std::vector<double> fall;
  double product;
};

std::vector<double> direction_from(const std::deque<Secant>& secants, std::vector<double> direction) {
  std::vector<double> shares(secants.size());
  for (std::size_t index = secants.size(); index-- > 0;) {
    shares[index] = dot(secants[index].step, direction) / secants[index].product;
    add_scaled(secants[index].fall, -shares[index], direction);
  }
  const double length = secants.empty()
                            ? 1 / (1 + std::sqrt(dot(direction, direction)))
                            : secants.back().product / dot(secants.back().fall, secants.back().fall);
  for (double& value : direction) value *= length;
  for (std::size_t index = 0; index < secants.size(); ++index)
    add_scaled(secants[index].step,
               shares[index] - dot(secants[index].fall, direction) / secants[index].product, direction);
  return direction;
}

}  // namespace

Lead ascend(const Objective::Function& function, std::span<const double> start,
            std::span<const double> scales) {
  const auto evaluate = [&](Lead& point, std::vector<double>& gradient) {
    point.value = function(point.x, gradient);
    for (std::size_t index = 0; index < gradient.size(); ++index)
      gradient[index] = std::isfinite(gradient[index]) ? gradient[index] * scales[index] : 0;
  };
  Lead point{{start.begin(), start.end()}};
  std::vector<double> gradient(start.size());
  evaluate(point, gradient);
  std::deque<Secant> secants;
  for (int count = 0, small_gains = 0; count < max_ascent_steps && small_gains < max_small_gains; ++count) {
    Secant secant{direction_from(secants, gradient), gradient};
    Lead next = point;
    std::vector<double> next_gradient(start.size());
    for (int backtracks = 0;; ++backtracks) {
      if (backtracks == max_backtracks) return point;
      for (std::size_t index = 0; index < start.size(); ++index)
        next.x[index] = point.x[index] + scales[index] * secant.step[index];
      evaluate(next, next_gradient);
      if (next.value > point.value + 1e-4 * dot(secant.step, gradient)) break;
      for (double& value : secant.step) value /= 3;
    }
    small_gains = next.value - point.value < small_gain ? small_gains + 1 : 0;
    add_scaled(next_gradient, -1, secant.fall);
    secant.product = dot(secant.step, secant.fall);
    if (secant.product > 0) secants.push_back(std::move(secant));
    if (secants.size() > remembered_steps) secants.pop_front();
    point = std::move(next);
    gradient = std::move(next_gradient);
  }
  return point;
}

}  // namespace dampc::sampler
