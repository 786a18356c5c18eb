// Ownership of SUNDIALS's objects. Each solve makes its own, so that no result can depend on an earlier one.
#pragma once

#include <sundials/sundials_linearsolver.h>
#include <sundials/sundials_matrix.h>
#include <sundials/sundials_nvector.h>

#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <vector>

#include "support/callee.hpp"

namespace dampc::sundials {

template <class Handle>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, void (*)(Handle)>;

template <class Handle>
Owned<Handle> own(Handle handle, std::type_identity_t<void (*)(Handle)> release) {
  if (handle == nullptr) throw std::bad_alloc();
  return {handle, release};
}

/// Throws unless a step of setting up a solver has succeeded.
void expect(int status);

/// These are what a user's function tells a solver.
inline constexpr int fine = 0;
inline constexpr int try_smaller_step = 1;
inline constexpr int give_up = -1;

inline int status_of(Callee::Verdict verdict) {
  if (verdict == Callee::Verdict::Finite) return fine;
  return verdict == Callee::Verdict::Undefined ? try_smaller_step : give_up;
}

/// Up to version 6, each solver needs this as its handler of errors, or else it prints them.
inline void ignore_error(int /*code*/, const char* /*module*/, const char* /*function*/, char* /*message*/,
                         void* /*data*/) {}

/// It owns a context and all that is made in it, and must outlive the solver that uses those.
class Objects {
 public:
  struct DenseSolver {
    SUNLinearSolver solver;
    SUNMatrix matrix;
  };

  Objects();

  SUNContext context() const { return context_.get(); }
  /// The vector does not own its values.
  N_Vector vector_at(double* values, std::size_t size);
  /// Makes a linear solver for vectors like `model`.
  DenseSolver dense_solver(N_Vector model);

 private:
  Owned<SUNContext> context_;
  std::vector<Owned<N_Vector>> vectors_;
  std::vector<Owned<SUNMatrix>> matrices_;
  std::vector<Owned<SUNLinearSolver>> solvers_;
};

}  // namespace dampc::sundials
