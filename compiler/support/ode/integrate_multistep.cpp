#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <cmath>
#include <limits>

#include "support/ode/events.hpp"
#include "support/ode/integrate.hpp"
#include "support/ode/sundials.hpp"

namespace dampc::ode {
namespace {

using sundials::expect, sundials::fine, sundials::give_up, sundials::try_smaller_step;

/// A state that is negative by no more than this many absolute tolerances may be taken for 0.
constexpr double zero_tolerances = 10;

class Integrator {
 public:
  Integrator(Method method, System& system, const Problem& problem, double* memory)
      : system_(system),
        problem_(problem),
        whole_(memory),
        previous_(memory + system.whole_size()),
        clamped_(previous_ + system.size()),
        scratch_(clamped_ + system.size()),
        state_(objects_.vector_at(memory, system.size())),
        cvodes_(sundials::own(CVodeCreate(method == Method::Adams ? CV_ADAMS : CV_BDF, objects_.context()),
                              [](void* made) { CVodeFree(&made); })) {
    const auto [solver, matrix] = objects_.dense_solver(state_);
    void* cvodes = cvodes_.get();
#if SUNDIALS_VERSION_MAJOR < 7
    expect(CVodeSetErrHandlerFn(cvodes, sundials::ignore_error, nullptr));
#endif
    expect(CVodeInit(cvodes, change, problem.initial_time, state_));
    expect(CVodeSetUserData(cvodes, this));
    expect(CVodeSStolerances(cvodes, problem.relative, problem.absolute));
    expect(CVodeSetLinearSolver(cvodes, solver, matrix));
    expect(CVodeSetJacFn(cvodes, jacobian));
    expect(CVodeSetMaxHnilWarns(cvodes, -1));
    // Its default limits give up on a first step that is far too long.
    expect(CVodeSetMaxErrTestFails(cvodes, 20));
    expect(CVodeSetMaxConvFails(cvodes, 50));
    if (system.columns() > 0) add_columns();
  }

  /// Takes one step at a time, because CVODES would go on for ever with steps too short to move the time.
  Result run(const Observer& observe) {
    const std::span<const double> times = problem_.times;
    double time = problem_.initial_time;
    double steps = 0;
    int negligible_failures = 0;
    for (std::size_t done = problem_.first_ahead(); done < times.size();) {
      const double before = time;
      if (++steps > problem_.max_steps) return end_at(Ending::TooManySteps, before);
      std::copy_n(whole_, system_.size(), previous_);
      has_shortened_ = false;
      const int status = step(done, time);
      if (has_shortened_ && problem_.is_negligible(time - before, times[done])) ++negligible_failures;
      // CVODES has not tried the state that it accepts, and no later step could leave one that is invalid.
      if (status < 0 || !(time > before) || negligible_failures > max_negligible_failures ||
          evaluate(time, whole_, scratch_) != fine) {
        if (has_reported_) return {Ending::Reported, before};
        const Result result = end_at(Ending::Retreated, before);
        std::copy_n(previous_, system_.size(), whole_);
        return result;
      }
      std::copy_n(whole_, system_.size(), previous_);
      const auto states_at = [this](double at) {
        CVodeGetDky(cvodes_.get(), at, 0, state_);
        return whole_;
      };
      const double event =
          problem_.events != nullptr ? problem_.events->find(before, time, states_at) : infinity;
      for (; done < times.size() && times[done] <= std::min(event, time); ++done, steps = 0) {
        if (!interpolate(times[done])) return {Ending::Stalled, time};
        observe(done, whole_);
      }
      if (event < infinity) return end_at(Ending::Event, event);
      std::copy_n(previous_, system_.size(), whole_);
    }
    return {Ending::Done, time};
  }

 private:
  /// Where there may be a pulse, steps end at each time and midway between two, since the equations are seen
  /// only where a step ends.
  int step(std::size_t next, double& time) {
    const double wanted = problem_.times[next];
    double stop = problem_.times.back();
    if (system_.traits().may_pulse) {
      const double half = problem_.gap_before(next) / 2;
      stop = problem_.stop_for(next);
      if (stop - time > 1.1 * half) stop -= half;
    }
    if (const int status = CVodeSetStopTime(cvodes_.get(), stop); status < 0) return status;
    // The goal only bounds the first step, and CVODES refuses one within rounding of the start.
    const double goal = std::max(wanted, time + 1e-12 * std::abs(time));
    return CVode(cvodes_.get(), goal, state_, &time, CV_ONE_STEP);
  }

  /// Puts the values at a time of the last step into the memory.
  bool interpolate(double time) {
    return CVodeGetDky(cvodes_.get(), time, 0, state_) >= 0 &&
           (columns_.empty() || CVodeGetSensDky(cvodes_.get(), time, 0, columns_.data()) >= 0) &&
           are_finite(whole_, system_.whole_size());
  }

  Result end_at(Ending ending, double time) { return {interpolate(time) ? ending : Ending::Stalled, time}; }

  void add_columns() {
    for (std::size_t j = 1; j <= system_.columns(); ++j)
      columns_.push_back(objects_.vector_at(whole_ + j * system_.size(), system_.size()));
    std::vector<double> absolute(columns_.size(), problem_.absolute);
    expect(CVodeSensInit(cvodes_.get(), static_cast<int>(columns_.size()), CV_STAGGERED, column_changes,
                         columns_.data()));
    expect(CVodeSensSStolerances(cvodes_.get(), problem_.relative, absolute.data()));
    expect(CVodeSetSensErrCon(cvodes_.get(), SUNTRUE));
  }

  int verdict_on(bool is_sound, const double* result) {
    if (is_sound && are_finite(result, system_.size())) return fine;
    has_shortened_ = true;
    has_reported_ = has_reported_ || (!is_sound && !system_.has_rejected());
    return has_reported_ ? give_up : try_smaller_step;
  }

  /// These formulas let a decayed state swing about 0 within its tolerance. If the equations cannot take
  /// that, they get 0 instead, and the steps stay long.
  int evaluate(double time, const double* state, double* result) {
    if (has_reported_) return give_up;
    const int verdict = verdict_on(system_.change(time, state, result), result);
    if (verdict != try_smaller_step) return verdict;
    std::transform(state, state + system_.size(), clamped_,
                   [&](double y) { return y < 0 && y >= -zero_tolerances * problem_.absolute ? 0 : y; });
    if (std::equal(state, state + system_.size(), clamped_)) return verdict;
    return verdict_on(system_.change(time, clamped_, result), result);
  }

  static int change(double time, N_Vector state, N_Vector result, void* data) {
    return static_cast<Integrator*>(data)->evaluate(time, NV_DATA_S(state), NV_DATA_S(result));
  }

  /// The differences have the increments that CVODES would take. Unlike its own, these turn back at the edge
  /// of the equations' domain.
  static int jacobian(double time, N_Vector state, N_Vector rates, SUNMatrix matrix, void* data,
                      N_Vector weights, N_Vector /*scratch*/, N_Vector /*scratch*/) {
    constexpr double epsilon = std::numeric_limits<double>::epsilon();
    auto& self = *static_cast<Integrator*>(data);
    const std::size_t size = self.system_.size();
    double step = 0;
    CVodeGetCurrentStep(self.cvodes_.get(), &step);
    CVodeGetErrWeights(self.cvodes_.get(), weights);
    const double norm = N_VWrmsNorm(rates, weights);
    const double least = norm > 0 ? 1000 * epsilon * step * static_cast<double>(size) * norm : 1;
    double* y = NV_DATA_S(state);
    for (std::size_t j = 0; j < size; ++j) {
      double* column = SM_COLS_D(matrix)[j];
      const double own = y[j];
      double increment = std::max(std::sqrt(epsilon) * std::abs(own), least / NV_DATA_S(weights)[j]);
      const auto verdict_at = [&](double shift) {
        increment = shift;
        y[j] = own + shift;
        return self.evaluate(time, y, column);
      };
      const int verdict = verdict_at(increment) == fine ? fine : verdict_at(-increment);
      y[j] = own;
      if (verdict != fine) return verdict;
      for (std::size_t i = 0; i < size; ++i) column[i] = (column[i] - NV_DATA_S(rates)[i]) / increment;
    }
    return fine;
  }

  static int column_changes(int count, double time, N_Vector state, N_Vector /*change*/, N_Vector* columns,
                            N_Vector* results, void* data, N_Vector scratch, N_Vector /*scratch*/) {
    auto& self = *static_cast<Integrator*>(data);
    int verdict = change(time, state, scratch, data);
    if (verdict != fine) return verdict;
    const bool is_sound = self.system_.column_changes([&](std::size_t j) { return NV_DATA_S(columns[j]); },
                                                      [&](std::size_t j) { return NV_DATA_S(results[j]); });
    for (int j = 0; j < count && verdict == fine; ++j)
      verdict = self.verdict_on(is_sound, NV_DATA_S(results[j]));
    return verdict;
  }

  System& system_;
  const Problem& problem_;
  double* whole_;
  /// The states where the last step ended.
  double* previous_;
  double* clamped_;
  double* scratch_;
  bool has_shortened_ = false;
  bool has_reported_ = false;
  sundials::Objects objects_;
  N_Vector state_;
  std::vector<N_Vector> columns_;
  sundials::Owned<void*> cvodes_;
};

}  // namespace

Result integrate_multistep(Method method, System& system, const Problem& problem, double* memory,
                           const Observer& observe) {
  return Integrator(method, system, problem, memory).run(observe);
}

}  // namespace dampc::ode
