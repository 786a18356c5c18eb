// Dormand and Prince, "A family of embedded Runge-Kutta formulae" (1980).
#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "support/ode/events.hpp"
#include "support/ode/integrate.hpp"

namespace dampc::ode {
namespace {

constexpr std::size_t stages = 7;
using Weights = std::array<double, stages>;

constexpr Weights nodes = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
/// The last row gives the step's result, so the last stage is the next step's first.
constexpr std::array<Weights, stages> tableau = {{
    {},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
}};
constexpr Weights error_weights = {71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                   -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
/// These are the weights of the quartic term that the interpolant adds to Hermite's cubic.
constexpr Weights quartic_weights = {-12715105075.0 / 11282082432,  0,
                                     87487479700.0 / 32700410799,   -10690763975.0 / 1880347072,
                                     701980252875.0 / 199316789632, -1453857185.0 / 822651844,
                                     69997945.0 / 29380423};
/// The last two stages are at the same time, and their states differ by these.
constexpr Weights gap_weights = [] {
  Weights gaps{};
  for (std::size_t stage = 0; stage < stages; ++stage) gaps[stage] = tableau[6][stage] - tableau[5][stage];
  return gaps;
}();

constexpr double safety = 0.85;
constexpr double min_factor = 0.2;
constexpr double max_factor = 5;
/// A system is stiff after the first count of strained or failed steps if the second count still lies ahead,
/// and in any case after the second. Fewer than that cost less than starting an implicit method.
constexpr int few_strained_steps = 10;
constexpr int many_strained_steps = 200;

/// x^(-1/5) within 8%, and continuous, since the bits of a double are nearly linear in its logarithm. For a
/// small system `std::pow` would be a quarter of a step.
double inverse_fifth_root(double x) {
  constexpr auto one = std::bit_cast<std::int64_t>(1.0);
  return std::bit_cast<double>(one + (one - std::bit_cast<std::int64_t>(x)) / 5);
}

/// `Size` is that of a system without columns, for loops that unroll; or 0 for any system.
template <std::size_t Size>
class Stepper {
 public:
  Stepper(System& system, const Problem& problem, double* memory)
      : system_(system), problem_(problem), size_(system.whole_size()), time_(problem.initial_time) {
    const auto take = [&] { return std::exchange(memory, memory + size_); };
    state_ = take();
    next_ = take();
    between_ = take();
    for (double*& slope : slopes_) slope = take();
  }

  Result run(const Observer& observe) {
    double* const memory = state_;
    const Result result = take_steps(observe);
    if (state_ != memory) std::copy_n(state_, size(), memory);
    return result;
  }

 private:
  Result take_steps(const Observer& observe) {
    const std::span<const double> times = problem_.times;
    if (!change(time_, state_, slopes_[0])) return {Ending::Reported, time_};
    choose_first_step();
    double steps = 0;
    double ceiling = max_factor;
    for (std::size_t done = problem_.first_ahead(); done < times.size();) {
      // A step may stretch a little, so that no sliver is left before the goal.
      const double goal = system_.traits().may_pulse ? problem_.stop_for(done) : times.back();
      const double wanted = step_;
      const bool arrives = time_ + 1.01 * step_ >= goal;
      if (arrives) step_ = goal - time_;
      const double end = arrives ? goal : time_ + step_;
      if (!(end > time_)) return {Ending::Stalled, time_};
      const bool is_sound = try_step(end);
      if (!is_sound && !system_.has_rejected()) return {Ending::Reported, time_};
      const double error = is_sound ? scaled_error() : infinity;
      const double factor = std::clamp(safety * inverse_fifth_root(error), min_factor, ceiling);
      ceiling = error <= 1 ? max_factor : 1;
      if (error <= 1) {
        if (++steps > problem_.max_steps) return {Ending::TooManySteps, time_};
        if (problem_.stops_if_stiff && !arrives && is_strained() && has_had_enough())
          return {Ending::Stiff, time_};
        const double event = problem_.events != nullptr ? find_event(end) : infinity;
        for (; done < times.size() && times[done] <= std::min(event, end); ++done, steps = 0)
          observe(done, values_at(times[done], end, size()));
        if (event < infinity) {
          std::copy_n(values_at(event, end, size()), size(), state_);
          return {Ending::Event, event};
        }
        time_ = end;
        std::swap(state_, next_);
        std::swap(slopes_.front(), slopes_.back());
      } else if (error == infinity) {
        if (problem_.is_negligible(step_, times[done]) && ++negligible_failures_ > max_negligible_failures)
          return {Ending::Stalled, time_};
        if (problem_.stops_if_stiff && has_had_enough()) return {Ending::Stiff, time_};
      }
      step_ *= factor;
      if (arrives && error <= 1 && factor >= 1) step_ = std::max(step_, wanted);
    }
    return {Ending::Done, time_};
  }

  double find_event(double end) {
    return problem_.events->find(time_, end,
                                 [this, end](double time) { return values_at(time, end, system_.size()); });
  }

  std::size_t size() const { return Size > 0 ? Size : size_; }
  double tolerance_at(double value) const { return problem_.tolerance_at(value); }

  bool change(double time, double* state, double* result) {
    return Size > 0 ? system_.change(time, state, result) : system_.whole_change(time, state, result);
  }

  /// Guesses a step from the sizes of the state and of its first two derivatives, the second by a short Euler
  /// step.
  void choose_first_step() {
    const auto largest = [&](const auto& component) {
      double norm = 0;
      for (std::size_t i = 0; i < size(); ++i)
        norm = std::max(norm, std::abs(component(i)) / tolerance_at(state_[i]));
      return norm;
    };
    const double span = problem_.times.back() - time_;
    const double value = largest([&](std::size_t i) { return state_[i]; });
    const double slope = largest([&](std::size_t i) { return slopes_[0][i]; });
    const double probe = std::min(span, value < 1e-5 || slope < 1e-5 ? 1e-6 * span : 0.01 * value / slope);
    for (std::size_t i = 0; i < size(); ++i) next_[i] = state_[i] + probe * slopes_[0][i];
    const bool is_sound = change(time_ + probe, next_, slopes_[1]);
    const double bend =
        is_sound ? largest([&](std::size_t i) { return slopes_[1][i] - slopes_[0][i]; }) / probe : 0;
    const double guess = std::min(100 * probe, inverse_fifth_root(100 * std::max(slope, bend)));
    step_ = std::max(guess, 1e-12 * std::abs(time_));
  }

  /// Returns the weighted sum of the first `Count` slopes. The latest comes last, since the sum has to wait
  /// for it.
  template <std::size_t Count>
  double weighted(const Weights& weights, std::size_t i) const {
    if constexpr (Count == 1) {
      return weights[0] * slopes_[0][i];
    } else {
      const double earlier = weighted<Count - 1>(weights, i);
      return weights[Count - 1] == 0 ? earlier : earlier + weights[Count - 1] * slopes_[Count - 1][i];
    }
  }

  template <std::size_t Stage = 1>
  bool try_step(double end) {
    const double step = step_;
    const double latest = step * tableau[Stage][Stage - 1];
    for (std::size_t i = 0; i < size(); ++i) {
      double start = state_[i];
      if constexpr (Stage > 1) start += step * weighted<Stage - 1>(tableau[Stage], i);
      next_[i] = start + latest * slopes_[Stage - 1][i];
    }
    if (!change(nodes[Stage] == 1 ? end : time_ + nodes[Stage] * step, next_, slopes_[Stage])) return false;
    if constexpr (Stage + 1 < stages) return try_step<Stage + 1>(end);
    return true;
  }

  /// Infinite if anything is not finite, so that a step which has left the equations' domain is tried again.
  double scaled_error() const {
    double largest = 0;
    for (std::size_t i = 0; i < size(); ++i) {
      const double scale = step_ / tolerance_at(std::max(std::abs(state_[i]), std::abs(next_[i])));
      const double error = std::abs(weighted<stages>(error_weights, i)) * scale;
      if (!std::isfinite(error) || !std::isfinite(next_[i])) return infinity;
      largest = std::max(largest, error);
    }
    return largest;
  }

  /// Returns whether the step was held back by a rate that the solution itself does not show. The last two
  /// stages estimate the fastest rate, as in Hairer and Wanner's DOPRI5. A step that follows the solution,
  /// times that rate, is near 4 tolerance^(1/5), and no stable one is much above 3. States at rest show no
  /// rate, but their columns may.
  bool is_strained() const {
    constexpr double nearly_unstable = 2.5;
    return exceeds(std::min(nearly_unstable, 16 / inverse_fifth_root(problem_.relative)), 0,
                   system_.size()) ||
           exceeds(nearly_unstable, system_.size(), size());
  }

  /// Returns whether the step times the fastest rate exceeds `limit`, in the components from `first` up to
  /// `end`.
  bool exceeds(double limit, std::size_t first, std::size_t end) const {
    double rise = 0;
    double run = 0;
    for (std::size_t i = first; i < end; ++i) {
      const double scale = 1 / tolerance_at(next_[i]);
      rise = std::max(rise, scale * std::abs(slopes_[6][i] - slopes_[5][i]));
      run = std::max(run, scale * std::abs(weighted<stages - 1>(gap_weights, i)));
    }
    return rise > run * limit;
  }

  bool has_had_enough() {
    const bool is_far = problem_.times.back() - time_ > many_strained_steps * step_;
    return ++strained_steps_ >= (is_far ? few_strained_steps : many_strained_steps);
  }

  /// The first `count` values at a time in the step that has just been taken, to `end`.
  const double* values_at(double time, double end, std::size_t count) {
    if (time == end) return next_;
    const double past = (time - time_) / step_;
    const double ahead = 1 - past;
    for (std::size_t i = 0; i < (Size > 0 ? Size : count); ++i) {
      const double rise = next_[i] - state_[i];
      const double quadratic = step_ * slopes_.front()[i] - rise;
      const double cubic = rise - step_ * slopes_.back()[i] - quadratic;
      const double quartic = step_ * weighted<stages>(quartic_weights, i);
      between_[i] = state_[i] + past * (rise + ahead * (quadratic + past * (cubic + ahead * quartic)));
    }
    return between_;
  }

  System& system_;
  const Problem& problem_;
  std::size_t size_;
  double time_;
  double step_ = 0;
  int strained_steps_ = 0;
  int negligible_failures_ = 0;
  double* state_ = nullptr;
  /// Each stage's state in turn, and so at last the step's result.
  double* next_ = nullptr;
  double* between_ = nullptr;
  std::array<double*, stages> slopes_{};
};

}  // namespace

Result integrate_rk45(System& system, const Problem& problem, double* memory, const Observer& observe) {
  switch (system.columns() == 0 ? system.size() : 0) {
    case 1:
      return Stepper<1>(system, problem, memory).run(observe);
    case 2:
      return Stepper<2>(system, problem, memory).run(observe);
    case 3:
      return Stepper<3>(system, problem, memory).run(observe);
    case 4:
      return Stepper<4>(system, problem, memory).run(observe);
    default:
      return Stepper<0>(system, problem, memory).run(observe);
  }
}

}  // namespace dampc::ode
