// Replaces the innermost operations of SUNDIALS's vectors and dense solver with our own. Debian ships that
// library compiled without optimisation, and these are where a solve spends its time.
#pragma once

#include <sundials/sundials_linearsolver.h>
#include <sundials/sundials_nvector.h>

namespace dampc::ode {

/// Installs the operations of a serial vector. Its clones inherit them.
void replace_operations(N_Vector vector);

/// Installs the operations of a dense solver.
void replace_operations(SUNLinearSolver solver);

}  // namespace dampc::ode
