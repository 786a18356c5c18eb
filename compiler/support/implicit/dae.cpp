#include "support/implicit/dae.hpp"

#include <idas/idas.h>
#include <nvector/nvector_serial.h>

#include <numeric>
#include <utility>

#include "support/implicit/dae_system.hpp"
#include "support/ode/sundials.hpp"

namespace dampc::implicit {
namespace {

/// A solve that takes this many steps between two times may be one whose index is too high.
constexpr double suspicious_steps = 1e4;
/// The sensitivities' tolerances grow by this factor after a stall, while the relative one is within the
/// bound.
constexpr double tolerance_growth = 100;
constexpr double max_widened_tolerance = 1e-4;

class DaeIntegrator {
 public:
  DaeIntegrator(const Invocation& call, std::size_t inputs, ode::Traits traits, const ode::Problem& problem)
      : problem_(problem),
        size_(call.reals(ode::input::initial_state).size()),
        system_(call, inputs, traits.sites),
        point_{problem.initial_time,
               Eigen::Map<Eigen::VectorXd>(call.reals(ode::input::initial_state).data(), rows()),
               Eigen::Map<Eigen::VectorXd>(call.reals(inputs - 1).data(), rows())},
        residuals_(rows()),
        idas_(sundials::own(IDACreate(objects_.context()), [](void* made) { IDAFree(&made); })) {}

  /// Returns the number of columns, which `DaeSystem` describes. Their tolerances are those of the states
  /// times `widening`.
  std::size_t add_sensitivities(const std::vector<bool>& wanted, double widening) {
    widening_ = widening;
    const Eigen::MatrixXd columns = system_.add_sensitivities(wanted);
    for (Eigen::MatrixXd* matrix : {&point_.values, &point_.rates})
      matrix->conservativeResizeLike(Eigen::MatrixXd::Zero(rows(), 1 + columns.cols()));
    point_.values.rightCols(columns.cols()) = columns;
    return static_cast<std::size_t>(columns.cols());
  }

  /// Takes one step at a time, because IDAS would go on for ever with steps too short to move the time.
  ode::Result run(const ode::Observer& observe) {
    using ode::Ending;
    double& time = point_.time;
    if (!system_.run(time, point_.values.data(), point_.rates.data(), residuals_.data()))
      return {Ending::Reported, time};
    if (!residuals_.allFinite() || !point_.rates.allFinite() || !set_up()) return {Ending::Stalled, time};
    last_ = point_;
    for (std::size_t k = 0; k < problem_.times.size(); ++k) {
      const double goal = problem_.times[k];
      double stop = time;
      for (double steps = 0; time < goal; ++steps) {
        const double before = time;
        if (steps >= problem_.max_steps) return {Ending::TooManySteps, before};
        if (steps == suspicious_steps && has_high_index(time)) return {Ending::HighIndex, before};
        if (is_past_switch_ && !cross_switch()) return {Ending::Stalled, before};
        // A step ends at each time, so that a pulse which the times resolve is not stepped over.
        if (time >= stop) {
          stop = problem_.stop_for(k);
          if (system_.has_switches()) stop = system_.stop_within_pulse(last_, stop);
        }
        const bool has_stepped = step(goal, stop);
        if (has_failed_) return {Ending::Reported, before};
        if (!has_stepped) return {Ending::Stalled, before};
      }
      if (!interpolate(goal)) return {Ending::Stalled, time};
      observe(k, point_.values.data());
    }
    return {Ending::Done, time};
  }

 private:
  Eigen::Index rows() const { return static_cast<Eigen::Index>(size_); }
  Eigen::Index columns() const { return point_.values.cols() - 1; }

  bool step(double goal, double stop) {
    const double before = point_.time;
    // The goal only bounds the first step, and IDAS refuses one within rounding of the start.
    if (IDASetStopTime(idas_.get(), stop) < 0 ||
        IDASolve(idas_.get(), std::max(goal, before + 1e-12 * std::abs(before)), &point_.time,
                 value_vectors_[0], rate_vectors_[0], IDA_ONE_STEP) < 0 ||
        !(point_.time > before))
      return false;
    if (!system_.has_switches()) return true;
    if (!interpolate(point_.time)) return false;
    std::swap(previous_, last_);
    last_ = point_;
    is_past_switch_ = columns() > 0 && !changed_switches(system_.readings_at(before, previous_),
                                                         system_.readings_at(last_.time, last_))
                                            .empty();
    return true;
  }

  /// Gives the point the values at a time of the last step.
  bool interpolate(double time) {
    return IDAGetDky(idas_.get(), time, 0, value_vectors_[0]) >= 0 &&
           (columns() == 0 || IDAGetSensDky(idas_.get(), time, 0, &value_vectors_[1]) >= 0) &&
           point_.values.allFinite();
  }

  /// Starts again after the last step, if its jumps have shifted the columns.
  bool cross_switch() {
    const std::optional<Eigen::MatrixXd> shift = system_.shift_of_jumps(previous_, last_);
    if (!shift) return false;
    const auto sizes = last_.values.rightCols(columns()).array().abs();
    if ((shift->array().abs() <= problem_.absolute + problem_.relative * sizes).all()) return true;
    last_.values.rightCols(columns()) += *shift;
    if (!system_.settle(last_) || !system_.make_columns_consistent(last_)) return false;
    // The sizes are the same, so the vectors still point at these numbers.
    point_.values = last_.values;
    point_.rates = last_.rates;
    return IDAReInit(idas_.get(), point_.time, value_vectors_[0], rate_vectors_[0]) >= 0 &&
           IDASensReInit(idas_.get(), IDA_STAGGERED, &value_vectors_[1], &rate_vectors_[1]) >= 0;
  }

  bool set_up() {
    using sundials::expect;
    for (Eigen::Index j = 0; j <= columns(); ++j) {
      value_vectors_.push_back(objects_.vector_at(point_.values.col(j).data(), size_));
      rate_vectors_.push_back(objects_.vector_at(point_.rates.col(j).data(), size_));
    }
    void* idas = idas_.get();
#if SUNDIALS_VERSION_MAJOR < 7
    expect(IDASetErrHandlerFn(idas, sundials::ignore_error, nullptr));
#endif
    expect(IDAInit(idas, residuals, problem_.initial_time, value_vectors_[0], rate_vectors_[0]));
    expect(IDASetUserData(idas, this));
    expect(IDASStolerances(idas, problem_.relative, problem_.absolute));
    const auto [solver, matrix] = objects_.dense_solver(value_vectors_[0]);
    expect(IDASetLinearSolver(idas, solver, matrix));
    // Its default limits give up on a first step that is far too long.
    expect(IDASetMaxErrTestFails(idas, 30));
    expect(IDASetMaxConvFails(idas, 30));
    if (columns() == 0) return true;
    if (!system_.differentiate()) return false;
    const bool is_consistent = system_.make_columns_consistent(point_);
    std::vector<double> absolute(static_cast<std::size_t>(columns()), widening_ * problem_.absolute);
    expect(IDASensInit(idas, static_cast<int>(columns()), IDA_STAGGERED, column_residuals, &value_vectors_[1],
                       &rate_vectors_[1]));
    expect(IDASensSStolerances(idas, widening_ * problem_.relative, absolute.data()));
    expect(IDASetSensErrCon(idas, is_consistent ? SUNTRUE : SUNFALSE));
    return true;
  }

  /// Recognises a state whose rate is not used and which no constraint holds, like the force on a pendulum of
  /// fixed length. IDAS would crawl through all its steps on such a system.
  bool has_high_index(double time) {
    using Pattern = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;
    if (evaluate(time, value_vectors_[0], rate_vectors_[0], residuals_.data()) != sundials::fine)
      return false;
    Eigen::VectorXd moved(rows());
    const auto pattern_in = [&](double* numbers) {
      Pattern pattern = Pattern::Constant(rows(), rows(), true);
      for (Eigen::Index j = 0; j < rows(); ++j) {
        const double own = std::exchange(numbers[j], numbers[j] + 0.1 * (1 + std::abs(numbers[j])));
        if (evaluate(time, value_vectors_[0], rate_vectors_[0], moved.data()) == sundials::fine)
          pattern.col(j) = moved.array() != residuals_.array();
        numbers[j] = own;
      }
      return pattern;
    };
    const Pattern of_rates = pattern_in(point_.rates.data());
    const Pattern of_values = pattern_in(point_.values.data());
    const Eigen::Array<bool, Eigen::Dynamic, 1> is_constraint = !of_rates.rowwise().any();
    // With more differential equations than rates, some sum of them is a constraint too.
    if (rows() - is_constraint.count() > of_rates.colwise().any().count()) return false;
    for (Eigen::Index j = 0; j < rows(); ++j) {
      if (!of_rates.col(j).any() && !(of_values.col(j) && is_constraint).any()) return true;
    }
    return false;
  }

  int evaluate(double time, N_Vector state, N_Vector rates, double* result) {
    if (has_failed_) return sundials::give_up;
    const Callee::Verdict verdict = system_.try_at(time, NV_DATA_S(state), NV_DATA_S(rates), result);
    has_failed_ = verdict == Callee::Verdict::Failed;
    return sundials::status_of(verdict);
  }

  static int residuals(double time, N_Vector state, N_Vector rates, N_Vector result, void* data) {
    return static_cast<DaeIntegrator*>(data)->evaluate(time, state, rates, NV_DATA_S(result));
  }

  static int column_residuals(int count, double time, N_Vector state, N_Vector rates, N_Vector /*residuals*/,
                              N_Vector* columns, N_Vector* column_rates, N_Vector* results, void* data,
                              N_Vector /*scratch*/, N_Vector /*scratch*/, N_Vector /*scratch*/) {
    auto& self = *static_cast<DaeIntegrator*>(data);
    if (const int status = self.evaluate(time, state, rates, self.residuals_.data());
        status != sundials::fine)
      return status;
    if (!self.system_.differentiate()) return sundials::try_smaller_step;
    for (int j = 0; j < count; ++j)
      self.system_.column_residuals(j, NV_DATA_S(columns[j]), NV_DATA_S(column_rates[j]),
                                    NV_DATA_S(results[j]));
    return sundials::fine;
  }

  const ode::Problem& problem_;
  std::size_t size_;
  DaeSystem system_;
  double widening_ = 1;
  /// IDAS reads and writes its numbers.
  DaePoint point_;
  /// If there are switches, these are the two ends of the last step.
  DaePoint previous_;
  DaePoint last_;
  /// A switch has changed in that step, and the columns do not show it yet.
  bool is_past_switch_ = false;
  Eigen::VectorXd residuals_;
  bool has_failed_ = false;
  sundials::Objects objects_;
  std::vector<N_Vector> value_vectors_;
  std::vector<N_Vector> rate_vectors_;
  sundials::Owned<void*> idas_;
};

class DaePullBack : public PullBack {
 public:
  DaePullBack(ode::Traits traits, std::vector<bool> wanted) : PullBack(std::move(wanted)), traits_(traits) {}

 private:
  /// A sensitivity's rate may have an integrable pole where the state's has none, as that of sqrt(a - t) in a
  /// has. No step that can still move the time meets a tight tolerance there.
  bool pull_back(const Invocation& call) const override {
    ode::Problem problem = ode::problem_of(call);
    problem.max_steps *= ode::step_allowance;
    for (double widening = 1;; widening *= tolerance_growth) {
      const ode::Ending ending = by_sensitivities(call, problem, widening);
      if (ending != ode::Ending::Stalled ||
          tolerance_growth * widening * problem.relative > max_widened_tolerance)
        return ending == ode::Ending::Done;
    }
  }

  /// Adds to the adjoints only if the solve is done.
  ode::Ending by_sensitivities(const Invocation& call, const ode::Problem& problem, double widening) const {
    DaeIntegrator integrator(call, wanted().size(), traits_, problem);
    std::vector<double> sums(integrator.add_sensitivities(wanted(), widening));
    if (sums.empty()) return ode::Ending::Done;
    const std::size_t size = call.reals(ode::input::initial_state).size();
    const auto observe = [&](std::size_t index, const double* values) {
      const double* weights = &weights_of(call)[index * size];
      for (std::size_t j = 0; j < sums.size(); ++j)
        sums[j] += std::inner_product(weights, weights + size, values + (j + 1) * size, 0.0);
    };
    if (const ode::Ending ending = integrator.run(observe).ending; ending != ode::Ending::Done) return ending;
    add_to_adjoints(call, ode::input::initial_state, ode::input::initial_state + 1, sums.data());
    add_to_adjoints(call, ode::input::further, wanted().size() - 1,
                    sums.data() + adjoints_of(call, ode::input::initial_state).size());
    return ode::Ending::Done;
  }

  ode::Traits traits_;
};

}  // namespace

ode::Result integrate_dae(const Invocation& call, std::size_t inputs, ode::Traits traits,
                          const ode::Problem& problem, const ode::Observer& observe) {
  return DaeIntegrator(call, inputs, traits, problem).run(observe);
}

std::shared_ptr<const HostRoutine> make_dae_vjp(ode::Traits traits, std::vector<bool> wanted) {
  return std::make_shared<DaePullBack>(traits, std::move(wanted));
}

}  // namespace dampc::implicit
