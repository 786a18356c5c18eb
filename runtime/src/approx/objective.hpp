// The whole log density as a function, for the search and the fits that come before the chains.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/covariance_factor.hpp"
#include "exec/evaluation_journal.hpp"

namespace dampc::sampler {

/// Only thread 0 may use this. Each evaluation may throw Interruption. No chain needs these points, so
/// whatever goes wrong at one leaves no trace. What the run's journal has is not evaluated again.
class Objective {
 public:
  explicit Objective(const RunContext& context);

  const RunContext& context() const { return context_; }

  /// These return the nominal seconds of one value, and of all that has been evaluated.
  double cost() const { return density_.stage().cost + overhead_; }
  double spent() const { return spent_; }

  /// The function finds `origin` in x, and moves x to point number `index`.
  using Displace = std::function<void(std::size_t index, std::span<double> x)>;

  /// Returns the values at `count` points, in batches, with -Inf for any value that is not finite.
  std::vector<double> around(std::span<const double> origin, std::size_t count, const Displace& displace);
  double at(std::span<const double> x);
  /// Returns the whole evaluation of the last call of `at`.
  const Evaluation& last() const { return slots_[0]; }

  /// Sets these limits of a Workspace for all the threads. A loop that is given up counts as spent.
  void limit_work(double max_ode_steps, double max_loop_seconds);

  using Relay = std::function<std::vector<double>(std::span<const double>, std::size_t, const Displace&)>;
  /// Makes an objective for another thread. It has no gradient, and calls `relay` in place of `around`.
  std::unique_ptr<Objective> proxy(Relay relay) const;

  /// The function returns a value or -Inf, and writes its gradient unless that is empty.
  using Function = std::function<double(std::span<const double> x, std::span<double> gradient)>;
  /// Makes an objective of a cheap function, which is evaluated point by point on this thread.
  std::unique_ptr<Objective> of_function(Function function) const;

  void use(const Gradient& gradient) { differentiator_.emplace(gradient, context_.team); }
  bool has_gradient() const { return differentiator_ || function_; }
  /// Returns the gradients, one after another, with NaN where there is none.
  std::vector<double> gradients_around(std::span<const double> origin, std::size_t count,
                                       const Displace& displace);
  /// Returns the value, or -Inf, and writes the gradient if the value is finite.
  double differentiate(std::span<const double> x, std::span<double> gradient);

 private:
  /// Evaluates, or recalls, the first `count` slots. Beyond its value, a slot is filled in only if
  /// `is_whole`.
  void evaluate(std::size_t count, bool is_whole);
  void charge_for_loops(const Outcome& outcome);

  RunContext context_;
  EvaluationJournal journal_;
  WholeDensity density_;
  std::optional<Differentiator> differentiator_;
  std::size_t batch_size_;
  /// The nominal seconds to make a point and to use its result.
  double overhead_;
  std::vector<Evaluation> slots_;
  std::vector<Evaluation*> batch_;
  double spent_ = 0;
  Relay relay_;
  Function function_;
};

/// A position with its log density.
struct Lead {
  std::vector<double> x;
  double value = 0;
};

/// A position, its log density, and what is known of the shape of the density there.
struct LocalNormal {
  std::vector<double> x;
  double value;
  CovarianceFactor basis;
};

/// Returns the squared distance of x from a site, in its basis, which must be triangular.
double square_distance(std::span<const double> x, const LocalNormal& site);

}  // namespace dampc::sampler
