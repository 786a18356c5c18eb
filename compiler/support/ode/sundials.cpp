#include "support/ode/sundials.hpp"

#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <stdexcept>

#include "support/ode/operations.hpp"

namespace dampc::sundials {
namespace {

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

}  // namespace

void expect(int status) {
  if (status != 0) throw std::runtime_error("SUNDIALS could not be set up, perhaps for lack of memory");
}

Objects::Objects() : context_(make_context()) {}

N_Vector Objects::vector_at(double* values, std::size_t size) {
  vectors_.push_back(own(N_VMake_Serial(static_cast<sunindextype>(size), values, context()), N_VDestroy));
  ode::replace_operations(vectors_.back().get());
  return vectors_.back().get();
}

Objects::DenseSolver Objects::dense_solver(N_Vector model) {
  matrices_.push_back(own(SUNDenseMatrix(NV_LENGTH_S(model), NV_LENGTH_S(model), context()), SUNMatDestroy));
  solvers_.push_back(own(SUNLinSol_Dense(model, matrices_.back().get(), context()),
                         [](SUNLinearSolver solver) { SUNLinSolFree(solver); }));
  ode::replace_operations(solvers_.back().get());
  return {solvers_.back().get(), matrices_.back().get()};
}

}  // namespace dampc::sundials
