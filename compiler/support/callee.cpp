#include "support/callee.hpp"

#include <limits>
#include <utility>

namespace dampc {
namespace {

/// While it lives, what is reported for point 0 goes to no point's outcome.
class Muffler {
 public:
  explicit Muffler(Context& context)
      : context_(context), outcomes_(std::exchange(context.outcomes, &ignored_)) {}
  Muffler(const Muffler&) = delete;
  Muffler& operator=(const Muffler&) = delete;
  ~Muffler() { context_.outcomes = outcomes_; }

 private:
  Context& context_;
  Outcome ignored_;
  Outcome* outcomes_;
};

Slot slot_at(double* data, std::size_t length) { return {data, static_cast<std::int64_t>(length)}; }

}  // namespace

void withdraw_failure(const Invocation& call) {
  Outcome& outcome = call.context.outcomes[call.point];
  outcome = {.value = outcome.value, .printed = std::move(outcome.printed)};
}

bool uphold_failure(const Invocation& call) {
  if (call.context.has_rejected_non_finite[static_cast<std::size_t>(call.point)])
    call.context.outcomes[call.point].is_numerical = true;
  return false;
}

Callee::Callee(const Invocation& call, std::initializer_list<std::size_t> supplied, std::size_t first,
               std::size_t end, std::size_t results)
    : call_(call), first_(first), end_(end), results_(results) {
  for (const std::size_t length : supplied) slots_.push_back(slot_at(nullptr, length));
  for (std::size_t k = first; k < end; ++k) slots_.push_back(call.buffers[k]);
  result_slot_ = slots_.size();
  slots_.push_back(slot_at(nullptr, results));
}

bool Callee::run(std::initializer_list<const double*> supplied, double* result) {
  Slot* next = slots_.data();
  for (const double* values : supplied) next++->data = const_cast<double*>(values);  // they are only read
  slots_[result_slot_].data = result;
  return call_.callee(&call_.context, call_.point, call_.first_slot + 1, slots_.data()) == 0;
}

Callee::Verdict Callee::try_at(std::initializer_list<const double*> supplied, double* result) {
  if (run(supplied, result)) return are_finite(result, results_) ? Verdict::Finite : Verdict::Undefined;
  if (call_.context.outcomes[call_.point].status != Status::Rejected) return Verdict::Failed;
  withdraw_failure(call_);
  return Verdict::Undefined;
}

bool Callee::run_quietly(std::initializer_list<const double*> supplied, double* result) {
  if (run(supplied, result)) return true;
  withdraw_failure(call_);
  return false;
}

std::size_t Callee::differentiate_in(const Indices& active, const std::vector<bool>& wanted) {
  for (const std::size_t k : active) slots_.push_back({nullptr, slots_[k].length});
  for (std::size_t k = first_; k < end_; ++k) {
    if (wanted[k]) slots_.push_back({nullptr, call_.buffers[k].length});
  }
  const auto added = std::span(slots_.data(), slots_.size()).subspan(first_adjoint_slot());
  std::size_t count = 0;
  for (const Slot& each : added) count += static_cast<std::size_t>(each.length);
  // As in any slot, there is room for a clamped index into an empty buffer.
  adjoints_.resize(results_ + count + 1);
  double* next = adjoints_.data() + results_;
  for (Slot& each : added) each.data = std::exchange(next, next + each.length);
  slots_.push_back(slot_at(adjoints_.data(), results_));
  slots_.push_back({});  // it has no scalars
  return count;
}

const double* Callee::pull_back(const double* weights) {
  clear_adjoints();
  std::copy_n(weights, results_, adjoints_.data());
  return sweep();
}

const double* Callee::pull_back_one(std::size_t result) {
  clear_adjoints();
  adjoints_[result] = 1;
  return sweep();
}

const double* Callee::sweep() {
  if (call_.reversed(&call_.context, call_.point, call_.first_slot + 1, slots_.data()) != 0) return nullptr;
  return adjoints_.data() + results_;
}

bool PullBack::run(const Invocation& call) const {
  if (std::ranges::all_of(weights_of(call), [](double weight) { return weight == 0; })) return true;
  const Muffler muffler(call.context);
  Invocation quiet = call;
  quiet.point = 0;
  if (pull_back(quiet)) return true;
  for (std::size_t k = 0; k < wanted_.size(); ++k)
    std::ranges::fill(adjoints_of(call, k), std::numeric_limits<double>::quiet_NaN());
  return true;
}

std::span<double> PullBack::adjoints_of(const Invocation& call, std::size_t input) const {
  if (!wanted_[input]) return {};
  const auto earlier =
      std::count(wanted_.begin(), wanted_.begin() + static_cast<std::ptrdiff_t>(input), true);
  return call.reals(wanted_.size() + 1 + static_cast<std::size_t>(earlier));
}

void PullBack::add_to_adjoints(const Invocation& call, std::size_t first, std::size_t end,
                               const double* derivatives, double factor) const {
  for (std::size_t k = first; k < end; ++k) {
    for (double& adjoint : adjoints_of(call, k)) adjoint += factor * *derivatives++;
  }
}

}  // namespace dampc
