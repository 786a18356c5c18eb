// This folder is compiled for wider vectors than the rest. So that no code which others share is compiled
// that way too, it has its own copy of Eigen, under another name, and its interface is plain pointers.
#pragma once

#include <cstdint>

namespace dampc {

/// Each has a result of `rows` by `columns`. All matrices are stored by columns.
struct DenseOperation {
  enum class Kind {
    /// a * b, where a has `inner` columns.
    Product,
    /// The lower factor of a, of which only the lower triangle is read. It is NaN if there is none.
    Cholesky,
    /// These are the x for which a * x is b, where a is the first `rows` columns of its buffer.
    LowerSolve,
    UpperSolve,
    Solve,
  };
  Kind kind = Kind::Product;
  std::int64_t rows = 0;
  std::int64_t inner = 0;
  std::int64_t columns = 0;
};

/// Call the functions below only if this holds. On x86 they need AVX2 and FMA.
inline bool has_dense_routines() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return true;
#endif
}

namespace dense {

void evaluate(const DenseOperation& operation, const double* a, const double* b, double* result);

/// Adds to the adjoints of a and of b, where those are not null, what the adjoints of the result pass on.
void pull_back(const DenseOperation& operation, const double* a, const double* b, const double* of_result,
               double* of_a, double* of_b);

}  // namespace dense
}  // namespace dampc
