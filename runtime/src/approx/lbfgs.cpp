#include "approx/lbfgs.hpp"

#include <lbfgs.h>

#include <cmath>
#include <exception>
#include <memory>
#include <new>

namespace dampc::sampler {
namespace {

constexpr int remembered_steps = 30;
constexpr int max_line_evaluations = 40;
constexpr int max_small_gains = 8;
/// A line search fails at a wall or a kink. The ascent then begins afresh, this often at most.
constexpr int max_restarts = 8;

/// The library minimises minus the function, over the z with x = origin + scales * z.
class Minimisation {
 public:
  Minimisation(const Objective::Function& function, std::span<const double> start,
               std::span<const double> scales, const AscentLimits& limits)
      : function_(function),
        scales_(scales),
        limits_(limits),
        best_{{{start.begin(), start.end()}, -infinity}} {}

  Ascent run() && {
    // A build of the library for SSE wants memory of its own, in multiples of eight numbers.
    const int size = static_cast<int>((best_.x.size() / 8 + 1) * 8);
    const std::unique_ptr<double[], decltype(&lbfgs_free)> z(lbfgs_malloc(size), lbfgs_free);
    if (!z) throw std::bad_alloc();
    lbfgs_parameter_t parameters;
    lbfgs_parameter_init(&parameters);
    parameters.m = remembered_steps;
    parameters.epsilon = 0;
    // Only a backtracking search can step back from a point where the function is not finite.
    parameters.linesearch = LBFGS_LINESEARCH_BACKTRACKING_WOLFE;
    parameters.max_linesearch = max_line_evaluations;
    for (int restart = 0; restart <= max_restarts && !is_done_; ++restart) {
      origin_ = x_ = best_.x;
      const double before = best_.value;
      std::fill_n(z.get(), size, 0.0);
      if (lbfgs(size, z.get(), nullptr, evaluate, progress, this, &parameters) == LBFGSERR_OUTOFMEMORY)
        throw std::bad_alloc();
      if (failure_) std::rethrow_exception(failure_);
      if (!(best_.value > before + limits_.small_gain)) break;
    }
    return std::move(best_);
  }

 private:
  // No exception may pass through the library. After one, every point is refused, which ends its search.
  static double evaluate(void* self, const double* z, double* gradient, int size, double /*step*/) noexcept {
    auto& own = *static_cast<Minimisation*>(self);
    const std::span slopes(gradient, static_cast<std::size_t>(size));
    std::ranges::fill(slopes, 0);
    try {
      if (!own.failure_) return -own.at(z, slopes.first(own.x_.size()));
    } catch (...) {
      own.failure_ = std::current_exception();
    }
    return infinity;
  }

  double at(const double* z, std::span<double> slopes) {
    for (std::size_t index = 0; index < x_.size(); ++index)
      x_[index] = origin_[index] + scales_[index] * z[index];
    if (!std::ranges::all_of(x_, [](double value) { return std::isfinite(value); })) return -infinity;
    const double value = function_(x_, slopes);
    for (std::size_t index = 0; index < x_.size(); ++index)
      slopes[index] =
          std::isfinite(slopes[index]) && std::isfinite(value) ? -slopes[index] * scales_[index] : 0;
    if (!std::isfinite(value)) return -infinity;
    if (value >= best_.value) static_cast<Lead&>(best_) = {x_, value};
    return value;
  }

  static int progress(void* self, const double* /*z*/, const double* /*gradient*/, double value,
                      double /*z_norm*/, double gradient_norm, double /*step*/, int /*size*/,
                      int /*iteration*/, int /*evaluations*/) noexcept {
    auto& own = *static_cast<Minimisation*>(self);
    own.small_gains_ = own.last_value_ - value <= own.limits_.small_gain ? own.small_gains_ + 1 : 0;
    own.last_value_ = value;
    own.is_done_ = ++own.best_.iterations >= own.limits_.max_iterations ||
                   own.small_gains_ >= max_small_gains || gradient_norm < own.limits_.small_gradient;
    return own.is_done_ ? 1 : 0;
  }

  const Objective::Function& function_;
  std::span<const double> scales_;
  AscentLimits limits_;
  Ascent best_;
  std::vector<double> origin_;
  std::vector<double> x_;
  double last_value_ = infinity;
  int small_gains_ = 0;
  bool is_done_ = false;
  std::exception_ptr failure_;
};

}  // namespace

Ascent ascend(const Objective::Function& function, std::span<const double> start,
              std::span<const double> scales, const AscentLimits& limits) {
  return Minimisation(function, start, scales, limits).run();
}

}  // namespace dampc::sampler
