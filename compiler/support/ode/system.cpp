#include "support/ode/system.hpp"

#include "support/ode/slide.hpp"

namespace dampc::ode {
namespace {

/// Counted from the result's slot. Those of the time's and the state's adjoints lie between.
constexpr std::size_t reading_adjoints_slot = 3;

}  // namespace

System::System(const Invocation& call, std::size_t inputs, Traits traits)
    : call_(call), traits_(traits), size_(call.reals(input::initial_state).size()) {
  slots_.assign({{&time_, 1}, call.buffers[input::initial_state], {}, {}});
  slots_.insert(slots_.end(), call.buffers + input::further, call.buffers + inputs);
  slots_.push_back(call.buffers[input::initial_state]);
  result_ = slots_.size() - 1;
  if (traits.has_switches()) make_room(reading::first + 16 * reading::size);
}

void System::add_sensitivities(std::size_t initial, const std::vector<bool>& wanted,
                               std::span<double> scratch) {
  seed_ = scratch.first(size_);
  row_ = scratch.subspan(size_);
  double* next = row_.data();
  const auto add_adjoints = [&](std::size_t buffer) {
    slots_.push_back({next, call_.buffers[buffer].length});
    next += call_.buffers[buffer].length;
  };
  if (traits_.has_switches()) slots_.push_back({&time_adjoint_, 1});
  add_adjoints(input::initial_state);
  if (traits_.has_switches()) slots_.push_back({reading_adjoints_.data(), std::ssize(reading_adjoints_)});
  for (std::size_t k = input::further; k < wanted.size(); ++k) {
    if (wanted[k]) add_adjoints(k);
  }
  slots_.push_back({seed_.data(), std::ssize(seed_)});
  slots_.push_back({});  // it has no scalars
  initial_columns_ = initial;
  columns_ = initial + row_.size() - size_;
}

void System::make_room(std::size_t size) {
  const auto resized = [&](std::vector<double>& numbers) {
    numbers.resize(size);
    return Slot{numbers.data(), std::ssize(numbers)};
  };
  modes_.insert(modes_.begin(), size + traits_.sites - modes_.size(), 0.0);
  slots_[argument::modes] = {modes_.data(), std::ssize(modes_)};
  slots_[argument::readings] = resized(readings_);
  const Slot adjoints = resized(reading_adjoints_);
  if (!seed_.empty()) slots_[result_ + reading_adjoints_slot] = adjoints;
}

bool System::switched_change(double time, const double* state, double* result) {
  return slide_ != nullptr ? slide_->change(time, state, result) : change_in_piece(time, state, result);
}

bool System::sliding_column_changes(const Columns& column, const Columns& result) {
  return slide_->column_changes(column, result);
}

bool System::lock(double time, const double* state, double* result) {
  if (!change_in_modes(0, time, state, result)) return note_failure();
  modes_end_ = static_cast<std::size_t>(readings_[0]);
  if (modes_end_ + reading::size > readings_.size()) {
    make_room(2 * modes_end_);
    return lock(time, state, result);
  }
  std::copy_n(readings_.begin(), modes_end_, modes_.begin());
  return true;
}

bool System::is_finite_in_modes(std::size_t end, double time, const double* state, double* result) {
  if (change_in_modes(end, time, state, result)) return are_finite(result, size_);
  withdraw_failure();
  return false;
}

void System::read(double time, const double* state, double* result, std::vector<double>& readings) {
  const bool is_whole = change_in_modes(modes_end_, time, state, result);
  readings.assign(readings_.data(), readings_.data() + modes_end_);
  if (is_whole) return;
  withdraw_failure();
  for (auto k = static_cast<std::size_t>(readings[0]); k < modes_end_; k += reading::size) {
    std::copy_n(&modes_[k], reading::size, &readings[k]);
    readings[k + reading::level] = std::numeric_limits<double>::quiet_NaN();
  }
  readings[0] = static_cast<double>(modes_end_);
}

bool System::differentiate_level(std::size_t position, double time, const double* state, double* result) {
  if (!change_in_piece(time, state, result)) return false;
  std::ranges::fill(row_, 0.0);
  std::ranges::fill(seed_, 0.0);
  time_adjoint_ = 0;
  reading_adjoints_[position + reading::level] = 1;
  const bool is_sound = run(call_.reversed);
  std::ranges::fill(reading_adjoints_, 0.0);
  return is_sound;
}

void System::withdraw_failure() {
  dampc::withdraw_failure(call_);
  failure_time_ = -infinity;
}

}  // namespace dampc::ode
