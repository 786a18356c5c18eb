// Products, Cholesky factors and solves of large matrices, by Eigen's blocked kernels on one thread.
#pragma once

#include <vector>

#include "support/dense/kernels.hpp"
#include "support/routine.hpp"

namespace dampc {

/// These two need `has_dense_routines`. Its buffers are a, then b if there is one, and then the result. It
/// never fails, and its bits do not depend on where the buffers lie.
std::shared_ptr<const HostRoutine> make_dense_routine(DenseOperation operation);

/// It reads the adjoints of the result in its place, and adds to those of each wanted input after that.
std::shared_ptr<const HostRoutine> make_dense_vjp(DenseOperation operation, std::vector<bool> wanted);

}  // namespace dampc
