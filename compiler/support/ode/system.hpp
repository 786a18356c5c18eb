// The equations that a solver integrates: the states, and perhaps their forward sensitivities.
#pragma once

#include <algorithm>
#include <boost/container/small_vector.hpp>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>

#include "support/callee.hpp"
#include "support/ode/solve.hpp"
#include "support/switches.hpp"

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

inline constexpr double infinity = std::numeric_limits<double>::infinity();

class Slide;

/// The generated right-hand side, whose buffers are the time, the state, the modes, the readings, the further
/// arguments and the result.
///
/// The sensitivities S = dy/dp obey dS/dt = (df/dy) S + df/dp, with a column for each input p. They lie after
/// the states, one column after another.
class System {
 public:
  /// Gives the address of column j.
  using Columns = std::function<double*(std::size_t)>;

  /// The call's first free slot is left to the caller.
  System(const Invocation& call, std::size_t inputs, Traits traits);
  System(const System&) = delete;
  System& operator=(const System&) = delete;

  /// Adds a column for each of `initial` initial states, then one for each element of the further arguments
  /// that are `wanted`. `scratch` has room for those elements and twice the states.
  void add_sensitivities(std::size_t initial, const std::vector<bool>& wanted, std::span<double> scratch);

  const Traits& traits() const { return traits_; }
  std::size_t size() const { return size_; }
  std::size_t columns() const { return columns_; }
  std::size_t whole_size() const { return size_ * (1 + columns_); }

  /// Like all that run the generated code, it returns false if that has reported a failure.
  bool change(double time, const double* state, double* result) {
    if (traits_.has_switches()) return switched_change(time, state, result);
    return change_in_modes(0, time, state, result) || note_failure();
  }

  /// `column(j)` and `result(j)` point at column j and its rate of change. `change` must have been called for
  /// this time and state, and its result be unchanged.
  template <class Column, class Result>
  bool column_changes(const Column& column, const Result& result) {
    return slide_ != nullptr ? sliding_column_changes(column, result)
                             : column_changes_in_piece(column, result);
  }

  /// These two ignore a slide. They obey the locked modes, unless those lead out of the equations' domain.
  bool change_in_piece(double time, const double* state, double* result) {
    return is_finite_in_modes(modes_end_, time, state, result) || change_in_modes(0, time, state, result) ||
           note_failure();
  }
  template <class Column, class Result>
  bool column_changes_in_piece(const Column& column, const Result& result) {
    for (std::size_t i = 0; i < size_; ++i) {
      // One reverse sweep gives row i of df/dy and df/dp.
      for (double& derivative : row_) derivative = 0;
      for (std::size_t k = 0; k < size_; ++k) seed_[k] = k == i ? 1 : 0;
      if (!run(call_.reversed)) return note_failure();
      for (std::size_t j = 0; j < columns_; ++j) result(j)[i] = derivative_in_column(j, column(j));
    }
    return true;
  }

  /// Computes the rates of the states and the columns, which lie in one array.
  bool whole_change(double time, double* whole, double* result) {
    return change(time, whole, result) &&
           (columns_ == 0 || column_changes([&](std::size_t j) { return whole + (j + 1) * size_; },
                                            [&](std::size_t j) { return result + (j + 1) * size_; }));
  }

  /// Locks each switch in the value that it has here.
  bool lock(double time, const double* state, double* result);
  /// Locks them as an earlier call did.
  void lock(std::span<const double> modes) {
    std::ranges::copy(modes, modes_.begin());
    modes_end_ = modes.size();
  }
  /// Takes the rates from a slide, or with null from the locked modes again.
  void follow(Slide* slide) { slide_ = slide; }
  /// Leaves the switches of a site out of the next `lock`, and of all later ones.
  void release(std::size_t site) { modes_[readings_.size() + site] = 1; }
  void unlock() {
    modes_end_ = 0;
    slide_ = nullptr;
  }
  std::span<const double> modes() const { return {modes_.data(), modes_end_}; }

  /// Obeys the modes before `end`, and returns whether that gave finite rates. It leaves no failure.
  bool is_finite_in_modes(std::size_t end, double time, const double* state, double* result);

  /// The readings in the locked modes. Those after a failure have NaN for their levels. The result has the
  /// size of the modes, but its first number differs from theirs if other switches were met.
  void read(double time, const double* state, double* result, std::vector<double>& readings);

  /// Differentiates the level of the reading at `position`, for the two functions below.
  bool differentiate_level(std::size_t position, double time, const double* state, double* result);
  /// Returns the level's derivative in time, when the state has these rates of change.
  double derivative_in_time(const double* change) const {
    return std::inner_product(row_.data(), row_.data() + size_, change, time_adjoint_);
  }
  /// Returns the level's derivative in the input of column j, with what reaches it through the state.
  double derivative_in_column(std::size_t j, const double* column) const {
    const double direct = j < initial_columns_ ? 0 : row_[size_ + j - initial_columns_];
    return std::inner_product(row_.data(), row_.data() + size_, column, direct);
  }

  /// Returns whether the failure that was just reported is a rejection, which a shorter step may avoid.
  bool has_rejected() const { return call_.context.outcomes[call_.point].status == Status::Rejected; }
  /// Returns whether a failure stands that was met at this time or later.
  bool has_failed_since(double time) const { return failure_time_ >= time; }
  /// Takes back a failure that the generated code has reported. What it printed stays.
  void withdraw_failure();

 private:
  bool switched_change(double time, const double* state, double* result);
  bool sliding_column_changes(const Columns& column, const Columns& result);

  bool change_in_modes(std::size_t end, double time, const double* state, double* result) {
    time_ = time;
    slots_[1].data = const_cast<double*>(state);  // it is only read
    slots_[result_].data = result;
    if (traits_.has_switches()) {
      modes_[0] = static_cast<double>(end);
      readings_[0] = reading::first;
    }
    return run(call_.callee);
  }

  bool run(Callback function) {
    return function(&call_.context, call_.point, call_.first_slot + 1, slots_.data()) == 0;
  }

  bool note_failure() {
    failure_time_ = time_;
    return false;
  }

  /// Makes room for this many numbers of modes, of readings and of their adjoints.
  void make_room(std::size_t size);

  const Invocation& call_;
  Traits traits_;
  std::size_t size_;
  std::size_t columns_ = 0;
  std::size_t initial_columns_ = 0;
  double time_ = 0;
  double time_adjoint_ = 0;
  double failure_time_ = -infinity;
  boost::container::small_vector<Slot, 48> slots_;
  std::size_t result_ = 0;
  std::span<double> seed_;
  std::span<double> row_;
  std::vector<double> modes_;
  std::size_t modes_end_ = 0;
  Slide* slide_ = nullptr;
  std::vector<double> readings_;
  std::vector<double> reading_adjoints_;
};

}  // namespace dampc::ode
