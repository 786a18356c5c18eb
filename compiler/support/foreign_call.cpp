#include "support/foreign_call.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "dampc/error.hpp"
#include "exec/process/lost_call.hpp"
#include "exec/solve_meter.hpp"

namespace dampc {
namespace {

constexpr std::size_t max_shown = 12;

std::string shortened(std::span<const double> in) {
  if (in.size() <= max_shown) return fmt::format("[{}]", fmt::join(in, ", "));
  return fmt::format("[{}, and {} more]", fmt::join(in.first(max_shown), ", "), in.size() - max_shown);
}

/// Calls a function or its adjoint through the run's meter, and makes an outcome of what goes wrong. `shown`
/// is for the message.
bool call_function(const Invocation& call, const std::string& name, const ForeignFunction& function,
                   SolveCall solve, std::span<const double> shown) {
  std::ranges::fill(solve.out, std::numeric_limits<double>::quiet_NaN());
  SolveMeter* const meter = call.context.meter;
  const std::optional<int> recalled = meter != nullptr ? meter->begin(solve) : std::nullopt;
  int result = 0;
  try {
    result = recalled ? *recalled : function(solve.in, solve.out);
  } catch (const process::Outage&) {
    throw;
  } catch (const Error& error) {
    return call.stop(Status::Failed, fmt::format("`{}` failed: {}", name, error.what()));
  } catch (const process::LostCall& loss) {
    return call.give_up(fmt::format("`{}` gave no answer: {}", name, loss.what()));
  }
  if (meter != nullptr && !recalled && result >= 0) meter->end(solve, result);
  if (result == 0) return true;
  if (result > 0)
    return call.stop(Status::Rejected, fmt::format("`{}` rejected its input, with status {}", name, result));
  return call.stop(Status::Failed, fmt::format("`{}` failed with status {}, for the input {}", name, result,
                                               shortened(shown)));
}

class ForeignCall : public Solver {
 public:
  ForeignCall(SolverInfo declared, ForeignFunction function, ForeignFunction adjoint)
      : Solver(std::move(declared), 1),
        function_(std::move(function)),
        adjoint_(std::move(adjoint)),
        adjoint_name_(adjoint_name(info().name)) {}

  bool solve_flat(const Invocation& call, std::span<const double> in, std::span<double> out) const override {
    return call_function(call, info().name, function_, {info().name, info().cost, false, in, out}, in);
  }

  bool pull_back_flat(const Invocation& call, std::span<const double> in, std::span<const double> weights,
                      std::span<double> gradient) const override {
    if (!adjoint_) return Solver::pull_back_flat(call, in, weights, gradient);
    std::vector<double>& both = call.context.flat_inputs;
    both.assign(in.begin(), in.end());
    both.insert(both.end(), weights.begin(), weights.end());
    if (call_function(call, adjoint_name_, adjoint_, {info().name, info().cost, true, both, gradient}, in))
      return true;
    // The function has had a value here, so the model may well have a density.
    Outcome& outcome = call.context.outcomes[call.point];
    outcome.is_numerical = outcome.status == Status::Rejected;
    return false;
  }

 private:
  bool solve(const Invocation& call) const override { return solve_flat(call, call.reals(0), call.reals(1)); }

  std::span<const double> flatten(const Invocation& call) const override { return call.reals(0); }

  void add_adjoints(const Invocation& call, const std::vector<bool>& /*wanted*/,
                    std::span<const double> gradient) const override {
    std::ranges::transform(call.reals(2), gradient, call.reals(2).begin(), std::plus());
  }

  ForeignFunction function_;
  ForeignFunction adjoint_;
  std::string adjoint_name_;
};

}  // namespace

std::shared_ptr<Solver> make_foreign_call(SolverInfo info, ForeignFunction function,
                                          ForeignFunction adjoint) {
  return std::make_shared<ForeignCall>(std::move(info), std::move(function), std::move(adjoint));
}

}  // namespace dampc
