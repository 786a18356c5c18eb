#include "support/solver.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/solvers.hpp"

namespace dampc {
namespace {

/// Gives a variable another value while it lives.
template <class T>
class Override {
 public:
  Override(T& variable, T value) : variable_(variable), outer_(std::exchange(variable, value)) {}
  Override(const Override&) = delete;
  Override& operator=(const Override&) = delete;
  ~Override() { variable_ = outer_; }

 private:
  T& variable_;
  T outer_;
};

class SolverVjp : public HostRoutine {
 public:
  SolverVjp(std::shared_ptr<const Solver> solver, std::vector<bool> wanted,
            std::shared_ptr<const HostRoutine> own)
      : solver_(std::move(solver)), wanted_(std::move(wanted)), own_(std::move(own)) {}

  bool run(const Invocation& call) const override {
    if (own_ != nullptr && !solver_->is_replaced_in(call.context)) return own_->run(call);
    if (solver_->run_vjp(call, wanted_)) return true;
    call.context.has_adjoint_failed = true;
    return false;
  }

 private:
  std::shared_ptr<const Solver> solver_;
  std::vector<bool> wanted_;
  std::shared_ptr<const HostRoutine> own_;
};

}  // namespace

template <class Request>
bool Solver::ask_stand_in(const Invocation& call, const Request& request) const {
  const Override<Context::Caller> caller(call.context.caller, {this, &call.report});
  Outcome answer;
  request(answer);
  Outcome& outcome = call.context.outcomes[call.point];
  if (!answer.printed.empty()) outcome.printed += answer.printed;
  if (answer.status == Status::Ok) return true;
  call.stop(answer.status, answer.message);
  outcome.is_numerical = answer.is_numerical;
  if (answer.line != 0) {
    outcome.line = answer.line;
    outcome.message = std::move(answer.message);
  }
  return false;
}

bool Solver::solve_or_ask(const Invocation& call) const {
  if (!is_replaced_in(call.context)) return solve(call);
  return ask_stand_in(call, [&](Outcome& answer) {
    call.context.stand_in->solve(index_.value(), flatten(call), call.reals(inputs_), answer, call.context);
  });
}

bool Solver::run(const Invocation& call) const {
  const std::span<double> out = call.reals(inputs_);
  if (SolveLog* const log = call.context.solve_log; log == nullptr || !index_) {
    if (!solve_or_ask(call)) return false;
  } else if (!log->recall(*index_, out)) {
    // What an ODE's right side solves is no part of the log.
    const Override<SolveLog*> paused(call.context.solve_log, nullptr);
    if (!solve_or_ask(call)) return false;
    log->record(*index_, out);
  }
  // The model may ignore such a value, or mean it. So it is blamed only for a rejection that follows.
  if (info_.is_foreign && !std::ranges::all_of(out, [](double value) { return std::isfinite(value); }))
    call.context.has_non_finite_output[static_cast<std::size_t>(call.point)] = true;
  return true;
}

bool Solver::run_vjp(const Invocation& call, const std::vector<bool>& wanted) const {
  const std::span<const double> weights = call.reals(inputs_);
  if (std::ranges::all_of(weights, [](double weight) { return weight == 0; })) return true;
  const std::span<const double> in = flatten(call);
  std::vector<double>& gradient = call.context.flat_gradient;
  gradient.assign(in.size(), 0.0);
  const auto request = [&](Outcome& answer) {
    call.context.stand_in->pull_back(index_.value(), in, weights, gradient, answer, call.context);
  };
  if (!(is_replaced_in(call.context) ? ask_stand_in(call, request)
                                     : pull_back_flat(call, in, weights, gradient)))
    return false;
  add_adjoints(call, wanted, gradient);
  return true;
}

bool Solver::pull_back_flat(const Invocation& call, std::span<const double> /*in*/,
                            std::span<const double> /*weights*/, std::span<double> /*gradient*/) const {
  return call.stop(Status::Failed, fmt::format("`{}` has no adjoint", info_.name));
}

std::shared_ptr<const HostRoutine> make_solver_vjp(std::shared_ptr<const Solver> solver,
                                                   std::vector<bool> wanted,
                                                   std::shared_ptr<const HostRoutine> own) {
  return std::make_shared<SolverVjp>(std::move(solver), std::move(wanted), std::move(own));
}

}  // namespace dampc
