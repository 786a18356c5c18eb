#include "support/ode/solve.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <utility>

#include "support/implicit/dae.hpp"
#include "support/ode/adjoint.hpp"
#include "support/ode/integrate.hpp"

namespace dampc::ode {
namespace {

/// With fewer sensitivities than this, the explicit steps of a forward solve are sooner than an adjoint
/// solve.
constexpr std::size_t min_sensitivities_for_adjoint = 500;

/// Returns null if there is no such memory.
double* scratch_of(const Invocation& call, std::size_t size) {
  return static_cast<double*>(
      dampc_resize(dampc_slot(&call.context, call.first_slot), static_cast<std::int64_t>(size)));
}

double dot(std::span<const double> x, const double* y) {
  return std::inner_product(x.begin(), x.end(), y, 0.0);
}

/// Solves again, with the sensitivities and with their errors under control too. The value never comes from
/// here, so it is the same with and without a gradient.
class ReverseSolve : public PullBack {
 public:
  ReverseSolve(Method method, Traits traits, std::vector<bool> wanted)
      : PullBack(std::move(wanted)), method_(method), traits_(traits) {}

 private:
  bool pull_back(const Invocation& call) const override {
    const std::size_t size = call.reals(input::initial_state).size();
    const std::size_t initial = wanted()[input::initial_state] || wanted()[input::initial_time] ? size : 0;
    std::size_t further = 0;
    for (std::size_t k = input::further; k < wanted().size(); ++k) further += adjoints_of(call, k).size();
    Problem problem = problem_of(call);
    problem.max_steps *= step_allowance;
    const bool suits_adjoint = call.reals(input::controls).size() > adjoint_control::backward_method &&
                               !traits_.has_switches() &&
                               size * (initial + further) >= min_sensitivities_for_adjoint;
    return (suits_adjoint && by_adjoint(call, problem)) || by_sensitivities(call, problem, initial, further);
  }

  bool by_adjoint(const Invocation& call, const Problem& problem) const {
    const std::optional<AdjointSolution> solution = solve_adjoint(call, wanted(), problem, traits_);
    if (!solution) return false;
    add_to_adjoints(call, input::initial_state, input::initial_state + 1, solution->initial_state.data());
    add_to_adjoints(call, input::initial_time, input::initial_time + 1, &solution->initial_time);
    add_to_adjoints(call, input::times, input::times + 1, solution->times.data());
    add_to_adjoints(call, input::further, wanted().size(), solution->further.data());
    return true;
  }

  /// There is a column for each of `initial` initial states and `further` elements of the further arguments.
  bool by_sensitivities(const Invocation& call, const Problem& problem, std::size_t initial,
                        std::size_t further) const {
    System system(call, wanted().size(), traits_);
    const std::size_t size = system.size();
    const std::size_t columns = initial + further;
    const std::size_t whole = size * (1 + columns);
    double* memory = scratch_of(call, vectors_in_memory * whole + columns + 3 * size + further);
    if (memory == nullptr) return false;
    const std::span<double> sums(memory + vectors_in_memory * whole, columns);
    double* change = sums.data() + columns;
    system.add_sensitivities(initial, wanted(), {change + size, 2 * size + further});

    const std::span<const double> start = call.reals(input::initial_state);
    std::fill_n(memory, whole, 0.0);
    std::ranges::copy(start, memory);
    for (std::size_t j = 0; j < initial; ++j) memory[(j + 1) * size + j] = 1;
    std::ranges::fill(sums, 0.0);

    bool is_sound = true;
    const std::span<double> of_times = adjoints_of(call, input::times);
    const auto observe = [&](std::size_t index, const double* values) {
      const std::span<const double> adjoints = weights_of(call).subspan(index * size, size);
      for (std::size_t j = 0; j < columns; ++j) sums[j] += dot(adjoints, values + (j + 1) * size);
      if (of_times.empty()) return;
      is_sound = system.change(problem.times[index], values, change) && is_sound;
      of_times[index] += dot(adjoints, change);
    };
    if (integrate(method_, system, problem, memory, std::cref(observe)).ending != Ending::Done || !is_sound)
      return false;

    // A later start is a start from a state that lags by f(t0, y0).
    if (wanted()[input::initial_time]) {
      if (!system.change(problem.initial_time, start.data(), change)) return false;
      adjoints_of(call, input::initial_time)[0] -= dot(sums.first(size), change);
    }
    add_to_adjoints(call, input::initial_state, input::initial_state + 1, sums.data());
    add_to_adjoints(call, input::further, wanted().size(), sums.data() + initial);
    return true;
  }

  Method method_;
  Traits traits_;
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

    const Problem problem = problem_of(call);
    const auto observe = [out = call.reals(inputs()).data(), size = start.size()](std::size_t index,
                                                                                  const double* state) {
      for (std::size_t i = 0; i < size; ++i) out[index * size + i] = state[i];
    };
    const auto [ending, time] = [&] {
      if (method_ == Method::Dae) return implicit::integrate_dae(call, inputs(), traits_, problem, observe);
      System system(call, inputs(), traits_);
      return integrate(method_, system, problem, memory, observe);
    }();
    if (ending == Ending::Done) return true;
    if (ending == Ending::Reported) return uphold_failure(call);
    if (ending == Ending::Stalled && method_ == Method::Dae && time == problem.initial_time) {
      return call.give_up(name_ +
                          ": no first step can be taken. The initial state and its derivative must "
                          "make the residuals 0, and the system must have index 1");
    }
    if (ending == Ending::HighIndex) {
      return call.give_up(name_ +
                          ": the system must have index 1, but its constraints do not determine "
                          "all the states whose derivatives it leaves out. Differentiate them");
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
  if (method == Method::Dae) return implicit::make_dae_vjp(traits, std::move(wanted));
  return std::make_shared<ReverseSolve>(method, traits, std::move(wanted));
}

}  // namespace dampc::ode
