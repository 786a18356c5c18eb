// The equations that a solver integrates: the states, and perhaps their forward sensitivities.
#pragma once

#include <algorithm>
#include <boost/container/small_vector.hpp>
#include <numeric>

#include "support/routine.hpp"

namespace dampc::ode {

/// The buffers that a solve reads. The further arguments of the right-hand side follow them.
namespace input {
inline constexpr std::size_t initial_state = 0;
inline constexpr std::size_t initial_time = 1;
inline constexpr std::size_t times = 2;
/// The relative and absolute tolerances, and the most steps between two times.
inline constexpr std::size_t controls = 3;
inline constexpr std::size_t further = 4;
}  // namespace input

/// The generated right-hand side, whose buffers are the time, the state, the further arguments and the
/// result.
///
/// The sensitivities S = dy/dp obey dS/dt = (df/dy) S + df/dp, with a column for each input p. They lie after
/// the states, one column after another.
class System {
 public:
  /// The call's first free slot is left to the caller.
  System(const Invocation& call, std::size_t inputs)
      : call_(call), size_(call.reals(input::initial_state).size()) {
    slots_.push_back({&time_, 1});
    slots_.push_back(call.buffers[input::initial_state]);
    slots_.insert(slots_.end(), call.buffers + input::further, call.buffers + inputs);
    slots_.push_back(call.buffers[input::initial_state]);
    result_ = slots_.size() - 1;
  }
  System(const System&) = delete;
  System& operator=(const System&) = delete;

  /// Adds a column for each of `initial` initial states, then one for each element of the further arguments
  /// that are `wanted`. `scratch` has room for those elements and twice the states.
  void add_sensitivities(std::size_t initial, const std::vector<bool>& wanted, std::span<double> scratch) {
    seed_ = scratch.first(size_);
    row_ = scratch.subspan(size_);
    double* next = row_.data();
    const auto add_adjoints = [&](std::size_t buffer) {
      slots_.push_back({next, call_.buffers[buffer].length});
      next += call_.buffers[buffer].length;
    };
    add_adjoints(input::initial_state);
    for (std::size_t k = input::further; k < wanted.size(); ++k) {
      if (wanted[k]) add_adjoints(k);
    }
    slots_.push_back({seed_.data(), std::ssize(seed_)});
    slots_.push_back({});  // it has no scalars
    initial_columns_ = initial;
    columns_ = initial + row_.size() - size_;
  }

  std::size_t size() const { return size_; }
  std::size_t columns() const { return columns_; }
  std::size_t whole_size() const { return size_ * (1 + columns_); }

  /// Like `column_changes`, it returns false once the generated code has reported a failure.
  bool change(double time, const double* state, double* result) {
    move_to(time, state);
    slots_[result_].data = result;
    return run(call_.callee);
  }

  /// `column(j)` and `result(j)` point at column j and its rate of change. `change` must have been called for
  /// this time and state, and its result be unchanged.
  template <class Column, class Result>
  bool column_changes(const Column& column, const Result& result) {
    for (std::size_t i = 0; i < size_; ++i) {
      // One reverse sweep gives row i of df/dy and df/dp.
      for (double& slope : row_) slope = 0;
      for (std::size_t k = 0; k < size_; ++k) seed_[k] = k == i ? 1 : 0;
      if (!run(call_.reversed)) return false;
      for (std::size_t j = 0; j < columns_; ++j) {
        const double direct = j < initial_columns_ ? 0 : row_[size_ + j - initial_columns_];
        result(j)[i] = std::inner_product(row_.data(), row_.data() + size_, column(j), direct);
      }
    }
    return true;
  }

  /// Takes back a failure that the generated code has reported. What it printed stays.
  void withdraw_failure() {
    Outcome& outcome = call_.context.outcomes[call_.point];
    outcome = {.value = outcome.value, .printed = std::move(outcome.printed)};
  }

  /// For the states and the columns in one array.
  bool whole_change(double time, const double* whole, double* result) {
    return change(time, whole, result) &&
           (columns_ == 0 || column_changes([&](std::size_t j) { return whole + (j + 1) * size_; },
                                            [&](std::size_t j) { return result + (j + 1) * size_; }));
  }

 private:
  void move_to(double time, const double* state) {
    time_ = time;
    slots_[1].data = const_cast<double*>(state);  // it is only read
  }

  bool run(Callback function) {
    return function(&call_.context, call_.point, call_.first_slot + 1, slots_.data()) == 0;
  }

  const Invocation& call_;
  std::size_t size_;
  std::size_t columns_ = 0;
  std::size_t initial_columns_ = 0;
  double time_ = 0;
  boost::container::small_vector<Slot, 48> slots_;
  std::size_t result_ = 0;
  std::span<double> seed_;
  std::span<double> row_;
};

}  // namespace dampc::ode
