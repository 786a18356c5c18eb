#include "support/implicit/root.hpp"

#include <fmt/core.h>

#include <Eigen/LU>

#include "support/implicit/find_root.hpp"

namespace dampc::implicit {
namespace {

class RootSearch : public HostRoutine {
 public:
  RootSearch(std::string name, RootMethod method, std::size_t inputs)
      : name_(std::move(name)), method_(method), inputs_(inputs) {}

  bool run(const Invocation& call) const override {
    const std::span<const double> guess = call.reals(input::unknowns);
    if (!are_finite(guess.data(), guess.size()))
      return call.stop(Status::Rejected, name_ + ": the initial guess must be finite");
    Callee callee(call, {guess.size()}, input::further, inputs_, guess.size());
    Eigen::VectorXd residuals(guess.size());
    if (!callee.run({guess.data()}, residuals.data())) return uphold_failure(call);
    if (!residuals.allFinite())
      return call.give_up(name_ + ": the function is not finite at the initial guess");

    const std::span<const double> controls = call.reals(input::controls);
    Residuals system(callee);
    const Candidate found =
        find_root(method_, system, {controls[0], controls[1], controls[2]},
                  {.x = Eigen::Map<const Eigen::VectorXd>(guess.data(), std::ssize(guess)), .f = residuals});
    if (system.has_failed()) return false;
    if (found.quality == Quality::NoRoot) {
      return call.give_up(
          fmt::format("{}: no root was found from this guess within {:.0f} steps. The search ended with a "
                      "residual of {:.3g}",
                      name_, controls[2], found.residual()));
    }
    std::ranges::copy(found.x, call.reals(inputs_).begin());
    return true;
  }

 private:
  std::string name_;
  RootMethod method_;
  std::size_t inputs_;
};

class RootCopy : public HostRoutine {
 public:
  explicit RootCopy(std::size_t inputs) : inputs_(inputs) {}

  bool run(const Invocation& call) const override {
    std::ranges::copy(call.reals(input::unknowns), call.reals(inputs_).begin());
    return true;
  }

 private:
  std::size_t inputs_;
};

/// From f(x, p) = 0 follows dx/dp = -J^-1 df/dp, with J = df/dx. So the weights w pull back to -(df/dp)' m,
/// where J' m = w.
class RootPullBack : public PullBack {
 public:
  using PullBack::PullBack;

 private:
  bool pull_back(const Invocation& call) const override {
    const std::span<const double> root = call.reals(input::unknowns);
    Callee callee(call, {root.size()}, input::further, wanted().size(), root.size());
    if (callee.differentiate_in({0}, wanted()) == root.size()) return true;
    Eigen::VectorXd residuals(root.size());
    if (!callee.run({root.data()}, residuals.data())) return false;
    Eigen::MatrixXd transposed(root.size(), root.size());
    for (Eigen::Index i = 0; i < transposed.cols(); ++i) {
      const double* row = callee.pull_back_one(static_cast<std::size_t>(i));
      if (row == nullptr) return false;
      std::copy_n(row, root.size(), transposed.col(i).data());
    }
    const Eigen::VectorXd weights =
        Eigen::Map<const Eigen::VectorXd>(weights_of(call).data(), residuals.size());
    const Eigen::VectorXd multipliers = Eigen::PartialPivLU<Eigen::MatrixXd>(transposed).solve(weights);
    const double* derivatives = multipliers.allFinite() ? callee.pull_back(multipliers.data()) : nullptr;
    if (derivatives == nullptr) return false;
    add_to_adjoints(call, input::further, wanted().size(), derivatives + root.size(), -1);
    return true;
  }
};

}  // namespace

std::shared_ptr<const HostRoutine> make_root_search(std::string name, RootMethod method, std::size_t inputs) {
  return std::make_shared<RootSearch>(std::move(name), method, inputs);
}

std::shared_ptr<const HostRoutine> make_root_copy(std::size_t inputs) {
  return std::make_shared<RootCopy>(inputs);
}

std::shared_ptr<const HostRoutine> make_root_vjp(std::vector<bool> wanted) {
  return std::make_shared<RootPullBack>(std::move(wanted));
}

}  // namespace dampc::implicit
