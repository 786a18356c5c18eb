// What the routines that call a user's function share: that function, and the frame of their derivatives.
#pragma once

#include <algorithm>
#include <boost/container/small_vector.hpp>
#include <cmath>
#include <initializer_list>
#include <span>
#include <vector>

#include "support/routine.hpp"

namespace dampc {

inline bool are_finite(const double* values, std::size_t count) {
  return std::all_of(values, values + count, [](double x) { return std::isfinite(x); });
}

/// Takes back a failure that generated code has reported. What it printed stays.
void withdraw_failure(const Invocation& call);

/// Lets a failure that generated code has reported stand as the routine's, and returns false. A check that
/// met NaN or an infinity has only been the first to see the routine fail, so its rejection is numerical.
bool uphold_failure(const Invocation& call);

/// A callback whose buffers are those that the routine supplies, the further arguments and the result.
class Callee {
 public:
  using Indices = boost::container::small_vector<std::size_t, 4>;

  enum class Verdict {
    Finite,
    /// The result is NaN or infinite, or the function has rejected. No failure is left standing.
    Undefined,
    /// The function has reported an error, which ends the routine.
    Failed,
  };

  /// `supplied` has the lengths of the first buffers. The further arguments are the call's inputs from
  /// `first` up to `end`. The call's first free slot is left to the caller.
  Callee(const Invocation& call, std::initializer_list<std::size_t> supplied, std::size_t first,
         std::size_t end, std::size_t results);
  Callee(const Callee&) = delete;
  Callee& operator=(const Callee&) = delete;

  /// Returns false if the function has reported a failure, which then stands.
  bool run(std::initializer_list<const double*> supplied, double* result);
  Verdict try_at(std::initializer_list<const double*> supplied, double* result);
  /// Does what `run` does, but leaves no failure of any kind.
  bool run_quietly(std::initializer_list<const double*> supplied, double* result);

  /// Prepares `pull_back`, and returns the number of derivatives that it gives. `active` lists the supplied
  /// buffers that are the routine's `active_arguments`.
  std::size_t differentiate_in(const Indices& active, const std::vector<bool>& wanted);
  /// Returns the derivatives of the weighted sum of the results of the last run, whose buffers must be
  /// unchanged: those in the active buffers, and then those in the wanted further arguments. It returns null
  /// after a failure.
  const double* pull_back(const double* weights);
  /// Does the same for one of the results.
  const double* pull_back_one(std::size_t result);

 protected:
  /// The slots are those of the callback's buffers, and then those of their adjoints.
  Slot& slot(std::size_t index) { return slots_[index]; }
  std::size_t first_adjoint_slot() const { return result_slot_ + 1; }
  void clear_adjoints() { std::ranges::fill(adjoints_, 0.0); }
  const double* sweep();

 private:
  const Invocation& call_;
  std::size_t first_;
  std::size_t end_;
  std::size_t results_;
  boost::container::small_vector<Slot, 32> slots_;
  std::size_t result_slot_ = 0;
  /// The adjoints of the results, and then the derivatives.
  boost::container::small_vector<double, 32> adjoints_;
};

/// A vector-Jacobian product, as `ir::Routine::vjp` describes it, of a routine with one output. It prints and
/// reports nothing. Where it fails, the derivatives are NaN.
class PullBack : public HostRoutine {
 public:
  explicit PullBack(std::vector<bool> wanted) : wanted_(std::move(wanted)) {}

  bool run(const Invocation& call) const final;

 protected:
  /// Adds to the adjoints of the wanted inputs, or returns false.
  virtual bool pull_back(const Invocation& call) const = 0;

  /// It has an entry for each input.
  const std::vector<bool>& wanted() const { return wanted_; }
  std::span<const double> weights_of(const Invocation& call) const { return call.reals(wanted_.size()); }
  /// The result is empty unless that input is wanted.
  std::span<double> adjoints_of(const Invocation& call, std::size_t input) const;
  /// Adds `factor` times a list of derivatives to the adjoints of the wanted inputs from `first` up to `end`.
  void add_to_adjoints(const Invocation& call, std::size_t first, std::size_t end, const double* derivatives,
                       double factor = 1) const;

 private:
  std::vector<bool> wanted_;
};

}  // namespace dampc
