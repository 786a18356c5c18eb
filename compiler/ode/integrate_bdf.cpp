// Each solve has a CVODES instance of its own, so that no result can depend on an earlier one.
#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <cmath>
#include <new>
#include <stdexcept>

#include "ode/integrate.hpp"
#include "ode/operations.hpp"

namespace dampc::ode {
namespace {

template <class Handle>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, void (*)(Handle)>;

template <class Handle>
Owned<Handle> own(Handle handle, std::type_identity_t<void (*)(Handle)> release) {
  if (handle == nullptr) throw std::bad_alloc();
  return {handle, release};
}

void expect(int status) {
  if (status == CV_MEM_FAIL) throw std::bad_alloc();
  if (status != CV_SUCCESS) throw std::logic_error("CVODES could not be set up");
}

Owned<SUNContext> make_context() {
  SUNContext context = nullptr;
#if SUNDIALS_VERSION_MAJOR >= 7
  SUNContext_Create(SUN_COMM_NULL, &context);
  if (context != nullptr) SUNContext_ClearErrHandlers(context);
#else
  SUNContext_Create(nullptr, &context);
#endif
  return own(context, [](SUNContext made) { SUNContext_Free(&made); });
}

/// What a right-hand side tells CVODES.
constexpr int fine = 0;
constexpr int try_smaller_step = 1;
constexpr int give_up = -1;

int verdict_on(const double* values, std::size_t count) {
  return std::all_of(values, values + count, [](double x) { return std::isfinite(x); }) ? fine
                                                                                        : try_smaller_step;
}

class Integrator {
 public:
  Integrator(System& system, const Problem& problem, double* memory)
      : system_(system),
        problem_(problem),
        whole_(memory),
        context_(make_context()),
        state_(vector_at(memory)),
        matrix_(own(SUNDenseMatrix(length(), length(), context_.get()), SUNMatDestroy)),
        linear_(own(SUNLinSol_Dense(state_.get(), matrix_.get(), context_.get()),
                    [](SUNLinearSolver solver) { SUNLinSolFree(solver); })),
        cvodes_(own(CVodeCreate(CV_BDF, context_.get()), [](void* made) { CVodeFree(&made); })) {
    replace_operations(linear_.get());
    void* cvodes = cvodes_.get();
#if SUNDIALS_VERSION_MAJOR < 7
    expect(CVodeSetErrHandlerFn(cvodes, [](int, const char*, const char*, char*, void*) {}, nullptr));
#endif
    expect(CVodeInit(cvodes, change, problem.initial_time, state_.get()));
    expect(CVodeSetUserData(cvodes, this));
    expect(CVodeSStolerances(cvodes, problem.relative, problem.absolute));
    expect(CVodeSetLinearSolver(cvodes, linear_.get(), matrix_.get()));
    expect(CVodeSetStopTime(cvodes, problem.times.back()));
    expect(CVodeSetMaxHnilWarns(cvodes, -1));
    // Its default limits give up on a first step that is far too long.
    expect(CVodeSetMaxErrTestFails(cvodes, 20));
    expect(CVodeSetMaxConvFails(cvodes, 50));
    if (system.columns() > 0) add_columns();
  }

  /// One step at a time, because CVODES would go on for ever with steps too short to move the time.
  Result run(const Observer& observe) {
    double time = problem_.initial_time;
    for (std::size_t index = 0; index < problem_.times.size(); ++index) {
      const double wanted = problem_.times[index];
      for (std::int64_t steps = 1; time < wanted; ++steps) {
        if (static_cast<double>(steps) > problem_.most_steps) return {Ending::TooManySteps, time};
        const double before = time;
        // The goal only bounds the first step, and CVODES refuses one within rounding of the start.
        const double goal = std::max(wanted, time + 1e-12 * std::abs(time));
        const int status = CVode(cvodes_.get(), goal, state_.get(), &time, CV_ONE_STEP);
        if (has_reported_) return {Ending::Reported, before};
        if (status < 0 || !(time > before)) return {Ending::Stalled, before};
      }
      if (CVodeGetDky(cvodes_.get(), wanted, 0, state_.get()) < 0 ||
          (!columns_.empty() && CVodeGetSensDky(cvodes_.get(), wanted, 0, columns_.data()) < 0) ||
          verdict_on(whole_, system_.whole_size()) != fine) {
        return {Ending::Stalled, time};
      }
      observe(index, whole_);
    }
    return {Ending::Done, time};
  }

 private:
  sunindextype length() const { return static_cast<sunindextype>(system_.size()); }

  Owned<N_Vector> vector_at(double* values) const {
    Owned<N_Vector> vector = own(N_VMake_Serial(length(), values, context_.get()), N_VDestroy);
    replace_operations(vector.get());
    return vector;
  }

  void add_columns() {
    for (std::size_t j = 1; j <= system_.columns(); ++j) {
      owned_columns_.push_back(vector_at(whole_ + j * system_.size()));
      columns_.push_back(owned_columns_.back().get());
    }
    std::vector<double> absolute(columns_.size(), problem_.absolute);
    expect(CVodeSensInit(cvodes_.get(), static_cast<int>(columns_.size()), CV_STAGGERED, column_changes,
                         columns_.data()));
    expect(CVodeSensSStolerances(cvodes_.get(), problem_.relative, absolute.data()));
    expect(CVodeSetSensErrCon(cvodes_.get(), SUNTRUE));
  }

  int stop() {
    has_reported_ = true;
    return give_up;
  }

  static int change(double time, N_Vector state, N_Vector result, void* data) {
    auto& self = *static_cast<Integrator*>(data);
    if (self.has_reported_ || !self.system_.change(time, NV_DATA_S(state), NV_DATA_S(result)))
      return self.stop();
    return verdict_on(NV_DATA_S(result), self.system_.size());
  }

  static int column_changes(int count, double time, N_Vector state, N_Vector /*change*/, N_Vector* columns,
                            N_Vector* results, void* data, N_Vector scratch, N_Vector /*scratch*/) {
    auto& self = *static_cast<Integrator*>(data);
    if (const int verdict = change(time, state, scratch, data); verdict != fine) return verdict;
    if (!self.system_.column_changes([&](std::size_t j) { return NV_DATA_S(columns[j]); },
                                     [&](std::size_t j) { return NV_DATA_S(results[j]); })) {
      return self.stop();
    }
    const auto is_fine = [&](N_Vector result) {
      return verdict_on(NV_DATA_S(result), self.system_.size()) == fine;
    };
    return std::all_of(results, results + count, is_fine) ? fine : try_smaller_step;
  }

  System& system_;
  const Problem& problem_;
  double* whole_;
  bool has_reported_ = false;
  Owned<SUNContext> context_;
  Owned<N_Vector> state_;
  std::vector<Owned<N_Vector>> owned_columns_;
  std::vector<N_Vector> columns_;
  Owned<SUNMatrix> matrix_;
  Owned<SUNLinearSolver> linear_;
  Owned<void*> cvodes_;
};

}  // namespace

Result integrate_bdf(System& system, const Problem& problem, double* memory, const Observer& observe) {
  return Integrator(system, problem, memory).run(observe);
}

}  // namespace dampc::ode
