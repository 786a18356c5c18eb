#include "support/implicit/find_root.hpp"

#include <kinsol/kinsol.h>
#include <nvector/nvector_serial.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <Eigen/LU>
#include <limits>
#include <unsupported/Eigen/NonLinearOptimization>

#include "support/ode/sundials.hpp"

namespace dampc::implicit {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// After a Newton step of this share of the unknowns, about its square remains.
constexpr double converged_step = 1e-8;
/// Noise in the function, as from a solver within it, may leave a step of this share.
constexpr double noisy_step = 1e-4;

class RootFinder {
 public:
  RootFinder(Residuals& residuals, const RootControls& controls, const Candidate& guess)
      : residuals_(residuals), controls_(controls), guess_(guess) {}

  /// Takes whole Newton steps for as long as they help, and judges where they end.
  Candidate finish(Candidate at) {
    VectorXd step;
    VectorXd x;
    VectorXd f(at.f.size());
    bool has_converged = at.residual() == 0;
    bool has_run_out = false;
    jacobian_.resize(0, 0);
    for (double count = 1; !has_converged && !has_run_out; ++count) {
      if (!residuals_.differentiate(at.x, at.f, jacobian_)) {
        jacobian_.resize(0, 0);
        break;
      }
      step = factors_.compute(jacobian_).solve(at.f);
      x = at.x - step;
      if (!x.allFinite()) break;
      // Near the root, the rounding of one large residual could hide the progress of the others.
      const bool helps = residuals_.evaluate(x.data(), f.data()) &&
                         (f.squaredNorm() < at.f.squaredNorm() ||
                          (is_tolerable(at) && VectorXd(factors_.solve(f)).norm() < step.norm() / 2));
      // An unknown whose root is 0 has no scale of its own, and ends in rounding errors.
      const double floor = helps ? 0 : 1e-6 * std::max(at.x.norm(), guess_.x.norm());
      has_converged = (step.array().abs() <= converged_step * (at.x.array().abs() + floor)).all();
      if (!helps) break;
      at.x.swap(x);
      at.f.swap(f);
      // A residual that has underflowed is no sign of a root.
      has_converged = has_converged || (at.residual() == 0 && f.cwiseAbs().maxCoeff() > 1e-290);
      has_run_out = count >= controls_.max_steps || at.residual() == 0;
    }
    const double share = step.norm() / std::max(at.x.norm(), 1.0);
    // Small residuals may only show the function's scale, so the next step must be short too. Where the roots
    // are not isolated that step means nothing, but the residuals are small beside their terms.
    const bool has_settled = has_run_out ? share <= controls_.step_tolerance
                                         : share <= std::max(controls_.step_tolerance, noisy_step) ||
                                               is_within(at, 0, converged_step);
    if (is_tolerable(at) && (has_converged || has_settled))
      at.quality = has_converged ? Quality::Converged : Quality::Tolerable;
    return at;
  }

  Candidate search(RootMethod method) {
    Candidate at{.x = guess_.x, .f = guess_.f};
    if (method == RootMethod::Newton) {
      search_lines(at.x);
    } else {
      Eigen::HybridNonLinearSolver<RootFinder> solver(*this);
      solver.parameters.xtol = std::min(controls_.step_tolerance, converged_step);
      solver.parameters.maxfev = max_steps();
      solver.solve(at.x);
    }
    return at.x.allFinite() && residuals_.evaluate(at.x.data(), at.f.data()) ? finish(std::move(at)) : guess_;
  }

  /// These two are what Eigen's solver calls.
  int operator()(const VectorXd& x, VectorXd& f) { return evaluate(x.data(), f.data()); }
  int df(const VectorXd& x, MatrixXd& jacobian) {
    VectorXd f(x.size());
    return residuals_.evaluate(x.data(), f.data()) && residuals_.differentiate(x, f, jacobian)
               ? sundials::fine
               : sundials::give_up;
  }

 private:
  long max_steps() const { return static_cast<long>(std::min(controls_.max_steps, 1e9)); }

  bool is_tolerable(const Candidate& at) const {
    return is_within(at, controls_.function_tolerance, 16 * std::numeric_limits<double>::epsilon());
  }

  /// Returns whether each residual is below `absolute`, or below that share of its terms.
  bool is_within(const Candidate& at, double absolute, double share) const {
    for (Eigen::Index i = 0; i < at.f.size(); ++i) {
      const double terms = jacobian_.size() > 0 ? jacobian_.row(i).cwiseAbs().dot(at.x.cwiseAbs()) : 0;
      if (!(std::abs(at.f[i]) <= std::max(absolute, share * terms))) return false;
    }
    return true;
  }

  /// Outside the function's domain the residuals seem worse than at the guess, so that the step is shortened.
  int evaluate(const double* x, double* f) {
    if (!residuals_.evaluate(x, f)) Eigen::Map<VectorXd>(f, guess_.f.size()) = 2 * guess_.f;
    return residuals_.has_failed() ? sundials::give_up : sundials::fine;
  }

  void search_lines(VectorXd& x) {
    using sundials::expect;
    const auto size = static_cast<std::size_t>(x.size());
    VectorXd ones = VectorXd::Ones(x.size());
    sundials::Objects objects;
    N_Vector unknowns = objects.vector_at(x.data(), size);
    N_Vector scales = objects.vector_at(ones.data(), size);
    const auto [solver, matrix] = objects.dense_solver(unknowns);
    const auto owner = sundials::own(KINCreate(objects.context()), [](void* made) { KINFree(&made); });
    void* kinsol = owner.get();
#if SUNDIALS_VERSION_MAJOR < 7
    expect(KINSetErrHandlerFn(kinsol, sundials::ignore_error, nullptr));
#endif
    expect(KINInit(kinsol, kinsol_residuals, unknowns));
    expect(KINSetUserData(kinsol, this));
    expect(KINSetLinearSolver(kinsol, solver, matrix));
    expect(KINSetJacFn(kinsol, kinsol_jacobian));
    expect(KINSetMaxSetupCalls(kinsol, 1));
    expect(KINSetNumMaxIters(kinsol, max_steps()));
    expect(KINSetMaxNewtonStep(kinsol, 1000 * std::max(x.norm(), 1.0)));
    // It is to go on until its steps are small, since small residuals may only show the function's scale.
    expect(KINSetFuncNormTol(kinsol, std::numeric_limits<double>::min()));
    expect(KINSetScaledStepTol(kinsol, 1e-14));
    // However it ends, `finish` is the judge.
    KINSol(kinsol, unknowns, KIN_LINESEARCH, scales, scales);
  }

  static int kinsol_residuals(N_Vector x, N_Vector f, void* data) {
    return static_cast<RootFinder*>(data)->evaluate(NV_DATA_S(x), NV_DATA_S(f));
  }

  static int kinsol_jacobian(N_Vector x, N_Vector /*f*/, SUNMatrix matrix, void* data, N_Vector /*scratch*/,
                             N_Vector /*scratch*/) {
    auto& self = *static_cast<RootFinder*>(data);
    const int status = self.df(Eigen::Map<VectorXd>(NV_DATA_S(x), NV_LENGTH_S(x)), self.jacobian_);
    if (status == sundials::fine)
      std::copy_n(self.jacobian_.data(), self.jacobian_.size(), SM_DATA_D(matrix));
    return status;
  }

  Residuals& residuals_;
  const RootControls& controls_;
  const Candidate& guess_;
  /// In `finish`, this is the latest Jacobian, or empty if there is none.
  MatrixXd jacobian_;
  Eigen::PartialPivLU<MatrixXd> factors_;
};

}  // namespace

Candidate find_root(RootMethod first, Residuals& residuals, const RootControls& controls,
                    const Candidate& guess) {
  RootFinder finder(residuals, controls, guess);
  // The line search would take the whole steps too, and most solves are over before KINSOL would be set up.
  Candidate best = first == RootMethod::Newton ? finder.finish(guess) : guess;
  for (const RootMethod method :
       {first, first == RootMethod::Newton ? RootMethod::Powell : RootMethod::Newton}) {
    if (best.quality == Quality::Converged || residuals.has_failed()) break;
    Candidate found = finder.search(method);
    if (found.quality > best.quality || (found.quality == best.quality && found.residual() < best.residual()))
      best = std::move(found);
  }
  return best;
}

}  // namespace dampc::implicit
