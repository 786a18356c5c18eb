// The adjoint a obeys da/dt = -(df/dy)' a, and grows by the weights at each of the times. It ends as the
// derivative in the initial state. The derivative in a further argument p is the integral of (df/dp)' a.
#include "support/ode/adjoint.hpp"

#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>

#include "support/ode/sundials.hpp"

namespace dampc::ode {
namespace {

class AdjointSolver {
 public:
  AdjointSolver(const Invocation& call, const std::vector<bool>& wanted, const Problem& problem)
      : problem_(problem),
        controls_(call.reals(input::controls)),
        start_(call.reals(input::initial_state)),
        weights_(call.reals(wanted.size())),
        size_(start_.size()),
        callee_(call, {1, size_, 0, 0}, input::further, wanted.size(), size_),
        state_(start_.begin(), start_.end()),
        change_(size_),
        out_{.initial_state = std::vector<double>(size_),
             .times = std::vector<double>(problem.times.size()),
             .further = std::vector<double>(callee_.differentiate_in({argument::state}, wanted) - size_)},
        cvodes_(sundials::own(CVodeCreate(method_in(adjoint_control::forward_method), objects_.context()),
                              [](void* made) { CVodeFree(&made); })) {
    // The tolerances then mean the same whatever the scale of the weights.
    for (const double weight : weights_) scale_ = std::max(scale_, std::abs(weight));
  }

  std::optional<AdjointSolution> run(Traits traits) {
    if (!std::isfinite(scale_) || !solve_forwards(traits) || !solve_backwards() ||
        evaluate(problem_.initial_time, start_.data(), change_.data()) != sundials::fine)
      return {};
    for (double& derivative : out_.initial_state) derivative *= scale_;
    for (double& derivative : out_.further) derivative *= scale_;
    // A later start is a start from a state that lags by f(t0, y0).
    out_.initial_time = -std::inner_product(change_.begin(), change_.end(), out_.initial_state.begin(), 0.0);
    return std::move(out_);
  }

 private:
  int method_in(std::size_t control) const { return controls_[control] == 1 ? CV_ADAMS : CV_BDF; }
  long max_steps() const { return static_cast<long>(std::min(problem_.max_steps, 1e9)); }

  /// Gives a forward or a backward solver what they both need.
  void set_limits(void* cvodes, N_Vector values) {
    using sundials::expect;
#if SUNDIALS_VERSION_MAJOR < 7
    expect(CVodeSetErrHandlerFn(cvodes, sundials::ignore_error, nullptr));
#endif
    expect(CVodeSetMaxNumSteps(cvodes, max_steps()));
    expect(CVodeSetMaxHnilWarns(cvodes, -1));
    expect(CVodeSetMaxErrTestFails(cvodes, 20));
    expect(CVodeSetMaxConvFails(cvodes, 50));
    expect(CVodeSetMaxStep(cvodes, max_step_));
    const auto [solver, matrix] = objects_.dense_solver(values);
    expect(CVodeSetLinearSolver(cvodes, solver, matrix));
  }

  /// Steps cannot be made to end at the times, since CVODES must repeat them from its checkpoints. So where
  /// there may be a pulse they are kept short.
  double longest_step() const {
    const double span = problem_.times.back() - problem_.initial_time;
    double gap = span;
    for (std::size_t k = 0; k < problem_.times.size(); ++k) {
      if (problem_.gap_before(k) > 0) gap = std::min(gap, problem_.gap_before(k));
    }
    return std::max(gap, 1e-3 * span) / 2;
  }

  bool solve_forwards(Traits traits) {
    using sundials::expect;
    // CVODES sets aside two vectors for each step between two checkpoints. Its polynomials read as many steps
    // as their order, which is up to 12, even if there is room for fewer.
    const double checkpoint_steps = std::clamp(controls_[adjoint_control::checkpoint_steps], 25.0, 1e4);
    void* cvodes = cvodes_.get();
    N_Vector state = objects_.vector_at(state_.data(), size_);
    max_step_ = traits.may_pulse ? longest_step() : 0;
    expect(CVodeInit(cvodes, change, problem_.initial_time, state));
    set_limits(cvodes, state);
    expect(CVodeSetUserData(cvodes, this));
    expect(CVodeSStolerances(cvodes, problem_.relative, problem_.absolute));
    expect(CVodeAdjInit(cvodes, static_cast<long>(checkpoint_steps),
                        controls_[adjoint_control::interpolation] == 1 ? CV_HERMITE : CV_POLYNOMIAL));
    expect(CVodeSetStopTime(cvodes, problem_.times.back()));
    double time = problem_.initial_time;
    std::vector<double> observed(size_);
    N_Vector interpolated = objects_.vector_at(observed.data(), size_);
    for (std::size_t k = 0; k < problem_.times.size(); ++k) {
      const double goal = problem_.times[k];
      for (double steps = 0; time < goal; ++steps) {
        const double before = time;
        int checkpoints = 0;
        if (steps >= problem_.max_steps ||
            CVodeF(cvodes, goal, state, &time, CV_ONE_STEP, &checkpoints) < 0 || !(time > before))
          return false;
      }
      if (CVodeGetDky(cvodes, goal, 0, interpolated) < 0 ||
          evaluate(goal, observed.data(), change_.data()) != sundials::fine)
        return false;
      out_.times[k] = std::inner_product(change_.begin(), change_.end(), &weights_[k * size_], 0.0);
    }
    return true;
  }

  void begin_backwards(N_Vector adjoint, N_Vector sums) {
    using sundials::expect;
    void* cvodes = cvodes_.get();
    expect(CVodeCreateB(cvodes, method_in(adjoint_control::backward_method), &which_));
    expect(CVodeInitB(cvodes, which_, adjoint_change, problem_.times.back(), adjoint));
    set_limits(CVodeGetAdjCVodeBmem(cvodes, which_), adjoint);
    expect(CVodeSetUserDataB(cvodes, which_, this));
    expect(CVodeSStolerancesB(cvodes, which_, controls_[adjoint_control::relative_backward],
                              controls_[adjoint_control::absolute_backward]));
    if (sums == nullptr) return;
    expect(CVodeQuadInitB(cvodes, which_, sum_change, sums));
    expect(CVodeQuadSStolerancesB(cvodes, which_, controls_[adjoint_control::relative_quadrature],
                                  controls_[adjoint_control::absolute_quadrature]));
    expect(CVodeSetQuadErrConB(cvodes, which_, SUNTRUE));
  }

  bool solve_backwards() {
    void* cvodes = cvodes_.get();
    N_Vector adjoint = objects_.vector_at(out_.initial_state.data(), size_);
    N_Vector sums =
        out_.further.empty() ? nullptr : objects_.vector_at(out_.further.data(), out_.further.size());
    begin_backwards(adjoint, sums);
    for (std::size_t k = problem_.times.size(); k-- > 0;) {
      for (std::size_t i = 0; i < size_; ++i) out_.initial_state[i] += weights_[k * size_ + i] / scale_;
      double time = problem_.times[k];
      const double goal = k > 0 ? problem_.times[k - 1] : problem_.initial_time;
      if (goal == time) continue;
      if (CVodeReInitB(cvodes, which_, time, adjoint) < 0 ||
          (sums != nullptr && CVodeQuadReInitB(cvodes, which_, sums) < 0) ||
          CVodeB(cvodes, goal, CV_NORMAL) < 0 || CVodeGetB(cvodes, which_, &time, adjoint) < 0 ||
          (sums != nullptr && CVodeGetQuadB(cvodes, which_, &time, sums) < 0))
        return false;
    }
    return true;
  }

  int evaluate(double time, const double* state, double* result) {
    time_ = time;
    return sundials::status_of(callee_.try_at({&time_, state}, result));
  }

  static int change(double time, N_Vector state, N_Vector result, void* data) {
    return static_cast<AdjointSolver*>(data)->evaluate(time, NV_DATA_S(state), NV_DATA_S(result));
  }

  /// Writes the negated derivatives of a'f, from the one at `first` on.
  int pull_back(double time, N_Vector state, N_Vector adjoint, std::size_t first, N_Vector result) {
    if (const int status = evaluate(time, NV_DATA_S(state), change_.data()); status != sundials::fine)
      return status;
    const double* derivatives = callee_.pull_back(NV_DATA_S(adjoint));
    if (derivatives == nullptr) return sundials::give_up;
    const auto count = static_cast<std::size_t>(NV_LENGTH_S(result));
    std::transform(derivatives + first, derivatives + first + count, NV_DATA_S(result), std::negate());
    return are_finite(NV_DATA_S(result), count) ? sundials::fine : sundials::try_smaller_step;
  }

  static int adjoint_change(double time, N_Vector state, N_Vector adjoint, N_Vector result, void* data) {
    return static_cast<AdjointSolver*>(data)->pull_back(time, state, adjoint, 0, result);
  }

  static int sum_change(double time, N_Vector state, N_Vector adjoint, N_Vector result, void* data) {
    auto& self = *static_cast<AdjointSolver*>(data);
    return self.pull_back(time, state, adjoint, self.size_, result);
  }

  const Problem& problem_;
  std::span<const double> controls_;
  std::span<const double> start_;
  std::span<const double> weights_;
  std::size_t size_;
  Callee callee_;
  double time_ = 0;
  double scale_ = 0;
  double max_step_ = 0;
  /// This is CVODES's number for the backward problem.
  int which_ = 0;
  std::vector<double> state_;
  std::vector<double> change_;
  AdjointSolution out_;
  sundials::Objects objects_;
  sundials::Owned<void*> cvodes_;
};

}  // namespace

std::optional<AdjointSolution> solve_adjoint(const Invocation& call, const std::vector<bool>& wanted,
                                             const Problem& problem, Traits traits) {
  return AdjointSolver(call, wanted, problem).run(traits);
}

}  // namespace dampc::ode
