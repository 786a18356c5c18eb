// A sensitivity s = dy/dp obeys (dF/dy) s + (dF/dy') s' + dF/dp = 0.
#include "support/implicit/dae.hpp"

#include <idas/idas.h>
#include <nvector/nvector_serial.h>

#include <Eigen/LU>
#include <numeric>
#include <utility>

#include "support/ode/sundials.hpp"

namespace dampc::implicit {
namespace {

/// A solve that takes this many steps between two times may be one whose index is too high.
constexpr double suspicious_steps = 1e4;

class DaeIntegrator {
 public:
  DaeIntegrator(const Invocation& call, std::size_t inputs, const ode::Problem& problem)
      : problem_(problem),
        size_(call.reals(ode::input::initial_state).size()),
        callee_(call, {1, size_, size_}, ode::input::further, inputs - 1, size_),
        values_(Eigen::Map<Eigen::VectorXd>(call.reals(ode::input::initial_state).data(), rows())),
        rates_(Eigen::Map<Eigen::VectorXd>(call.reals(inputs - 1).data(), rows())),
        residuals_(rows()),
        idas_(sundials::own(IDACreate(objects_.context()), [](void* made) { IDAFree(&made); })) {}

  /// Adds a column for each initial state if those are wanted, and then one for each element of the wanted
  /// further arguments. Returns their number.
  std::size_t add_sensitivities(const std::vector<bool>& wanted) {
    const auto further = static_cast<Eigen::Index>(callee_.differentiate_in({1, 2}, wanted) - 2 * size_);
    initial_ = wanted[ode::input::initial_state] ? rows() : 0;
    jacobian_.resize(rows(), 2 * rows() + further);
    const Eigen::Index columns = initial_ + further;
    values_.conservativeResizeLike(Eigen::MatrixXd::Zero(rows(), 1 + columns));
    rates_.conservativeResizeLike(Eigen::MatrixXd::Zero(rows(), 1 + columns));
    values_.middleCols(1, initial_).setIdentity();
    return static_cast<std::size_t>(columns);
  }

  /// Takes one step at a time, because IDAS would go on for ever with steps too short to move the time.
  ode::Result run(const ode::Observer& observe) {
    using ode::Ending;
    double time = time_ = problem_.initial_time;
    if (!callee_.run({&time_, values_.data(), rates_.data()}, residuals_.data()))
      return {Ending::Reported, time};
    if (!residuals_.allFinite() || !rates_.allFinite() || !set_up()) return {Ending::Stalled, time};
    for (std::size_t k = 0; k < problem_.times.size(); ++k) {
      const double goal = problem_.times[k];
      // A step ends at each time, so that a pulse which the times resolve is not stepped over.
      if (time < goal && IDASetStopTime(idas_.get(), problem_.stop_for(k)) < 0)
        return {Ending::Stalled, time};
      for (double steps = 0; time < goal; ++steps) {
        const double before = time;
        if (steps >= problem_.max_steps) return {Ending::TooManySteps, before};
        if (steps == suspicious_steps && has_high_index(time)) return {Ending::HighIndex, before};
        // The goal only bounds the first step, and IDAS refuses one within rounding of the start.
        const int status = IDASolve(idas_.get(), std::max(goal, time + 1e-12 * std::abs(time)), &time,
                                    value_vectors_[0], rate_vectors_[0], IDA_ONE_STEP);
        if (has_failed_) return {Ending::Reported, before};
        if (status < 0 || !(time > before)) return {Ending::Stalled, before};
      }
      if (IDAGetDky(idas_.get(), goal, 0, value_vectors_[0]) < 0 ||
          (columns() > 0 && IDAGetSensDky(idas_.get(), goal, 0, &value_vectors_[1]) < 0) ||
          !values_.allFinite())
        return {Ending::Stalled, time};
      observe(k, values_.data());
    }
    return {Ending::Done, time};
  }

 private:
  Eigen::Index rows() const { return static_cast<Eigen::Index>(size_); }
  Eigen::Index columns() const { return values_.cols() - 1; }

  bool set_up() {
    using sundials::expect;
    for (Eigen::Index j = 0; j < values_.cols(); ++j) {
      value_vectors_.push_back(objects_.vector_at(values_.col(j).data(), size_));
      rate_vectors_.push_back(objects_.vector_at(rates_.col(j).data(), size_));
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
    if (!differentiate()) return false;
    const bool is_consistent = make_columns_consistent();
    std::vector<double> absolute(static_cast<std::size_t>(columns()), problem_.absolute);
    expect(IDASensInit(idas, static_cast<int>(columns()), IDA_STAGGERED, column_residuals, &value_vectors_[1],
                       &rate_vectors_[1]));
    expect(IDASensSStolerances(idas, problem_.relative, absolute.data()));
    expect(IDASetSensErrCon(idas, is_consistent ? SUNTRUE : SUNFALSE));
    return true;
  }

  /// A column that starts off the constraints jumps onto them in the first step, which no test of its error
  /// would pass. So it makes that jump here, within the kernel of dF/dy', and gets the rate that fits. A sum
  /// of columns that was consistent is unchanged. Returns false if the index is more than 1.
  bool make_columns_consistent() {
    const auto of_values = jacobian_.leftCols(rows());
    const Eigen::MatrixXd of_rates = jacobian_.middleCols(rows(), rows());
    const Eigen::FullPivLU<Eigen::MatrixXd> mass(of_rates);
    const Eigen::MatrixXd kernel = mass.kernel();
    Eigen::MatrixXd both(rows(), rows() + kernel.cols());
    both << of_rates, of_values.lazyProduct(kernel);
    Eigen::MatrixXd right = -of_values.lazyProduct(values_.rightCols(columns()));
    right.rightCols(columns() - initial_) -= jacobian_.rightCols(columns() - initial_);
    const Eigen::FullPivLU<Eigen::MatrixXd> system(both);
    if (system.rank() < rows()) return false;
    const Eigen::MatrixXd solution = system.solve(right);
    rates_.rightCols(columns()) = solution.topRows(rows());
    values_.rightCols(columns()) += kernel.lazyProduct(solution.bottomRows(kernel.cols()));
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
    const Pattern of_rates = pattern_in(rates_.data());
    const Pattern of_values = pattern_in(values_.data());
    const Eigen::Array<bool, Eigen::Dynamic, 1> is_constraint = !of_rates.rowwise().any();
    // With more differential equations than rates, some sum of them is a constraint too.
    if (rows() - is_constraint.count() > of_rates.colwise().any().count()) return false;
    for (Eigen::Index j = 0; j < rows(); ++j) {
      if (!of_rates.col(j).any() && !(of_values.col(j) && is_constraint).any()) return true;
    }
    return false;
  }

  int evaluate(double time, N_Vector state, N_Vector rates, double* result) {
    time_ = time;
    if (has_failed_) return sundials::give_up;
    const Callee::Verdict verdict = callee_.try_at({&time_, NV_DATA_S(state), NV_DATA_S(rates)}, result);
    has_failed_ = verdict == Callee::Verdict::Failed;
    return sundials::status_of(verdict);
  }

  /// Fills the Jacobian where the residuals were last evaluated, with a reverse sweep for each row.
  bool differentiate() {
    for (Eigen::Index i = 0; i < rows(); ++i) {
      const double* row = callee_.pull_back_one(static_cast<std::size_t>(i));
      if (row == nullptr) return false;
      std::copy_n(row, jacobian_.cols(), jacobian_.row(i).data());
    }
    return jacobian_.allFinite();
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
    if (!self.differentiate()) return sundials::try_smaller_step;
    const Eigen::Index size = self.rows();
    for (Eigen::Index i = 0; i < size; ++i) {
      const double* row = self.jacobian_.row(i).data();
      for (Eigen::Index j = 0; j < count; ++j) {
        const double direct = j < self.initial_ ? 0 : row[2 * size + j - self.initial_];
        NV_DATA_S(results[j])
        [i] = std::inner_product(row, row + size, NV_DATA_S(columns[j]), direct) +
              std::inner_product(row + size, row + 2 * size, NV_DATA_S(column_rates[j]), 0.0);
      }
    }
    return sundials::fine;
  }

  const ode::Problem& problem_;
  std::size_t size_;
  Callee callee_;
  /// The first column of each is the state's, and the others are the sensitivities'.
  Eigen::MatrixXd values_;
  Eigen::MatrixXd rates_;
  Eigen::VectorXd residuals_;
  /// It has the residuals' derivatives in the state, in its rates and in the further arguments.
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> jacobian_;
  /// This many sensitivities are to the initial state.
  Eigen::Index initial_ = 0;
  double time_ = 0;
  bool has_failed_ = false;
  sundials::Objects objects_;
  std::vector<N_Vector> value_vectors_;
  std::vector<N_Vector> rate_vectors_;
  sundials::Owned<void*> idas_;
};

class DaePullBack : public PullBack {
 public:
  using PullBack::PullBack;

 private:
  bool pull_back(const Invocation& call) const override {
    ode::Problem problem = ode::problem_of(call);
    problem.max_steps *= ode::step_allowance;
    DaeIntegrator integrator(call, wanted().size(), problem);
    std::vector<double> sums(integrator.add_sensitivities(wanted()));
    if (sums.empty()) return true;
    const std::size_t size = call.reals(ode::input::initial_state).size();
    const auto observe = [&](std::size_t index, const double* values) {
      const double* weights = &weights_of(call)[index * size];
      for (std::size_t j = 0; j < sums.size(); ++j)
        sums[j] += std::inner_product(weights, weights + size, values + (j + 1) * size, 0.0);
    };
    if (integrator.run(observe).ending != ode::Ending::Done) return false;
    add_to_adjoints(call, ode::input::initial_state, ode::input::initial_state + 1, sums.data());
    add_to_adjoints(call, ode::input::further, wanted().size() - 1,
                    sums.data() + adjoints_of(call, ode::input::initial_state).size());
    return true;
  }
};

}  // namespace

ode::Result integrate_dae(const Invocation& call, std::size_t inputs, const ode::Problem& problem,
                          const ode::Observer& observe) {
  return DaeIntegrator(call, inputs, problem).run(observe);
}

std::shared_ptr<const HostRoutine> make_dae_vjp(std::vector<bool> wanted) {
  return std::make_shared<DaePullBack>(std::move(wanted));
}

}  // namespace dampc::implicit
