#include "support/ode/solve.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "support/ode/integrate.hpp"

namespace dampc::ode {
namespace {

/// Sensitivities may need smaller steps than the states did, and a point with a value should have a gradient.
constexpr double step_allowance = 10;

Problem problem_of(const Invocation& call) {
  const std::span<const double> controls = call.reals(input::controls);
  return {call.reals(input::initial_time)[0], call.reals(input::times), controls[0], controls[1],
          std::min(controls[2], call.context.max_ode_steps)};
}

/// Returns null if there is no such memory.
double* scratch_of(const Invocation& call, std::size_t size) {
  return static_cast<double*>(
      dampc_resize(dampc_slot(&call.context, call.first_slot), static_cast<std::int64_t>(size)));
}

double dot(std::span<const double> x, const double* y) {
  return std::inner_product(x.begin(), x.end(), y, 0.0);
}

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

/// Solves again, with the sensitivities and with their errors under control too. The value never comes from
/// here, so it is the same with and without a gradient.
class ReverseSolve : public HostRoutine {
 public:
  ReverseSolve(Method method, Traits traits, std::vector<bool> wanted)
      : method_(method), traits_(traits), wanted_(std::move(wanted)) {}

  bool run(const Invocation& call) const override {
    if (std::ranges::all_of(call.reals(wanted_.size()), [](double adjoint) { return adjoint == 0; }))
      return true;
    Muffler muffler(call.context);
    Invocation quiet = call;
    quiet.point = 0;
    const bool is_solved = pull_back(quiet);
    for (std::size_t k = 0; k < wanted_.size() && !is_solved; ++k)
      std::ranges::fill(adjoints_of(call, k), std::numeric_limits<double>::quiet_NaN());
    return true;
  }

 private:
  /// The result is empty unless that input is wanted.
  std::span<double> adjoints_of(const Invocation& call, std::size_t k) const {
    if (!wanted_[k]) return {};
    const auto earlier = std::count(wanted_.begin(), wanted_.begin() + static_cast<std::ptrdiff_t>(k), true);
    return call.reals(wanted_.size() + 1 + static_cast<std::size_t>(earlier));
  }

  bool pull_back(const Invocation& call) const {
    System system(call, wanted_.size(), traits_);
    const std::size_t size = system.size();
    const std::size_t initial = wanted_[input::initial_state] || wanted_[input::initial_time] ? size : 0;
    std::size_t further = 0;
    for (std::size_t k = input::further; k < wanted_.size(); ++k) further += adjoints_of(call, k).size();
    const std::size_t columns = initial + further;
    const std::size_t whole = size * (1 + columns);
    double* memory = scratch_of(call, vectors_in_memory * whole + columns + 3 * size + further);
    if (memory == nullptr) return false;
    const std::span<double> sums(memory + vectors_in_memory * whole, columns);
    double* change = sums.data() + columns;
    system.add_sensitivities(initial, wanted_, {change + size, 2 * size + further});

    const std::span<const double> start = call.reals(input::initial_state);
    std::fill_n(memory, whole, 0.0);
    std::ranges::copy(start, memory);
    for (std::size_t j = 0; j < initial; ++j) memory[(j + 1) * size + j] = 1;
    std::ranges::fill(sums, 0.0);
    Problem problem = problem_of(call);
    problem.max_steps *= step_allowance;

    bool is_sound = true;
    const std::span<double> of_times = adjoints_of(call, input::times);
    const auto observe = [&](std::size_t index, const double* values) {
      const std::span<const double> adjoints = call.reals(wanted_.size()).subspan(index * size, size);
      for (std::size_t j = 0; j < columns; ++j) sums[j] += dot(adjoints, values + (j + 1) * size);
      if (of_times.empty()) return;
      is_sound = system.change(problem.times[index], values, change) && is_sound;
      of_times[index] += dot(adjoints, change);
    };
    if (integrate(method_, system, problem, memory, std::cref(observe)).ending != Ending::Done || !is_sound)
      return false;

    // A later start is a start from a state that lags by f(t0, y0).
    if (wanted_[input::initial_time]) {
      if (!system.change(problem.initial_time, start.data(), change)) return false;
      adjoints_of(call, input::initial_time)[0] -= dot(sums.first(size), change);
    }
    const double* next = sums.data();
    for (double& adjoint : adjoints_of(call, input::initial_state)) adjoint += *next++;
    next = sums.data() + initial;
    for (std::size_t k = input::further; k < wanted_.size(); ++k) {
      for (double& adjoint : adjoints_of(call, k)) adjoint += *next++;
    }
    return true;
  }

  Method method_;
  Traits traits_;
  std::vector<bool> wanted_;
};

/// Generated code checks the same before a call of its own.
bool is_well_posed(const Problem& problem) {
  const std::array numbers = {problem.initial_time, problem.relative, problem.absolute};
  return are_finite(numbers.data(), numbers.size()) &&
         are_finite(problem.times.data(), problem.times.size()) && std::ranges::is_sorted(problem.times) &&
         problem.initial_time < problem.times[0] && problem.relative > 0 && problem.absolute > 0 &&
         problem.max_steps > 0;
}

class Solve : public Solver {
 public:
  Solve(std::string name, std::string right_side, Method method, Traits traits, FlatInputs flat)
      : Solver({.name = std::move(right_side)}, flat.inputs()),
        name_(std::move(name)),
        method_(method),
        traits_(traits),
        flat_(std::move(flat)) {}

  bool solve_flat(const Invocation& call, std::span<const double> in, std::span<double> out) const override {
    boost::container::small_vector<Slot, 48> buffers(inputs() + 1);
    if (!flat_.decode(in, call.context.flat_inputs, {buffers.data(), inputs()}) || out.empty() ||
        std::ssize(out) != buffers[input::initial_state].length * buffers[input::times].length)
      return call.stop(Status::Failed, name_ + ": the sizes or ints are not those of a call from the model");
    buffers.back() = {out.data(), std::ssize(out)};
    Invocation whole = call;
    whole.buffers = buffers.data();
    if (!is_well_posed(problem_of(whole)))
      return call.stop(Status::Rejected, name_ + ": the times or the tolerances are not valid");
    return solve(whole);
  }

 private:
  std::span<const double> flatten(const Invocation& call) const override {
    flat_.encode(call.buffers, call.context.flat_inputs);
    return call.context.flat_inputs;
  }

  void add_adjoints(const Invocation& call, const std::vector<bool>& wanted,
                    std::span<const double> gradient) const override {
    const double* next = gradient.data() + FlatInputs::header;
    std::size_t buffer = inputs() + 1;
    for (std::size_t k = 0; k < inputs(); ++k) {
      const std::size_t count = flat_.used(k, call.buffers);
      if (wanted[k]) {
        double* const adjoints = call.reals(buffer++).data();
        // Tolerances have no derivatives without a stand-in either.
        if (k != input::controls) std::transform(next, next + count, adjoints, adjoints, std::plus());
      }
      next += count;
    }
  }

  bool solve(const Invocation& call) const override {
    const std::span<const double> start = call.reals(input::initial_state);
    if (!are_finite(start.data(), start.size()))
      return call.stop(Status::Rejected, name_ + ": the initial state must be finite");
    double* memory = scratch_of(call, vectors_in_memory * start.size());
    if (memory == nullptr) return call.stop(Status::Failed, name_ + ": there is not enough memory");
    std::ranges::copy(start, memory);

    System system(call, inputs(), traits_);
    const Problem problem = problem_of(call);
    const auto observe = [out = call.reals(inputs()).data(), size = start.size()](std::size_t index,
                                                                                  const double* state) {
      for (std::size_t i = 0; i < size; ++i) out[index * size + i] = state[i];
    };
    const auto [ending, time] = integrate(method_, system, problem, memory, observe);
    if (ending == Ending::Done) return true;
    if (ending == Ending::Reported) {
      // A check in the equations that meets NaN or an infinity has only been the first to see the solve fail.
      if (call.context.has_rejected_non_finite[static_cast<std::size_t>(call.point)])
        call.context.outcomes[call.point].is_numerical = true;
      return false;
    }
    if (ending == Ending::TooManyEvents) {
      return call.give_up(
          fmt::format("{}: a comparison or rounding in the equations changes too often to be "
                      "followed after time {:.6g}, as when both sides push a state to a threshold",
                      name_, time));
    }
    return call.give_up(
        ending == Ending::TooManySteps
            ? fmt::format("{}: {:.0f} steps did not reach the next time, but only {:.6g}", name_,
                          problem.max_steps, time)
            : fmt::format("{}: the solution is not finite, or cannot be followed, after time {:.6g}", name_,
                          time));
  }

  std::string name_;
  Method method_;
  Traits traits_;
  FlatInputs flat_;
};

}  // namespace

std::shared_ptr<Solver> make_solve(std::string name, std::string right_side, Method method, Traits traits,
                                   FlatInputs inputs) {
  return std::make_shared<Solve>(std::move(name), std::move(right_side), method, traits, std::move(inputs));
}

std::shared_ptr<const HostRoutine> make_solve_vjp(Method method, Traits traits, std::vector<bool> wanted) {
  return std::make_shared<ReverseSolve>(method, traits, std::move(wanted));
}

}  // namespace dampc::ode
