#include "support/ode/operations.hpp"

#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <algorithm>
#include <cmath>

namespace dampc::ode {
namespace {

using Index = sunindextype;

double* data_of(N_Vector vector) { return NV_DATA_S(vector); }

/// Any of the operands may be `result` itself.
template <class Element>
void assign(N_Vector result, const Element& element) {
  double* values = data_of(result);
  for (Index i = 0, size = NV_LENGTH_S(result); i < size; ++i) values[i] = element(i);
}

void linear_sum(double a, N_Vector x, double b, N_Vector y, N_Vector result) {
  assign(result, [=, xs = data_of(x), ys = data_of(y)](Index i) { return a * xs[i] + b * ys[i]; });
}

void scale(double a, N_Vector x, N_Vector result) {
  assign(result, [=, xs = data_of(x)](Index i) { return a * xs[i]; });
}

double weighted_norm(N_Vector x, N_Vector weights) {
  double sum = 0;
  for (Index i = 0; i < NV_LENGTH_S(x); ++i) {
    const double scaled = data_of(x)[i] * data_of(weights)[i];
    sum += scaled * scaled;
  }
  return std::sqrt(sum / static_cast<double>(NV_LENGTH_S(x)));
}

int combine(int count, double* factors, N_Vector* terms, N_Vector result) {
  scale(factors[0], terms[0], result);
  for (int k = 1; k < count; ++k) linear_sum(1, result, factors[k], terms[k], result);
  return 0;
}

int add_multiples(int count, double* factors, N_Vector x, N_Vector* bases, N_Vector* results) {
  for (int k = 0; k < count; ++k) linear_sum(factors[k], x, 1, bases[k], results[k]);
  return 0;
}

int linear_sums(int count, double a, N_Vector* x, double b, N_Vector* y, N_Vector* results) {
  for (int k = 0; k < count; ++k) linear_sum(a, x[k], b, y[k], results[k]);
  return 0;
}

int scale_each(int count, double* factors, N_Vector* x, N_Vector* results) {
  for (int k = 0; k < count; ++k) scale(factors[k], x[k], results[k]);
  return 0;
}

int add_multiples_of_each(int count, int multiples, double* factors, N_Vector* x, N_Vector** bases,
                          N_Vector** results) {
  for (int j = 0; j < multiples; ++j) linear_sums(count, factors[j], x, 1, bases[j], results[j]);
  return 0;
}

Index* pivots_of(SUNLinearSolver solver) {
  return static_cast<SUNLinearSolverContent_Dense>(solver->content)->pivots;
}

/// y[i] -= a * x[i] for i from `first` up to `end`. Most Jacobians are mostly zeros.
void subtract(double a, const double* x, double* y, Index first, Index end) {
  if (a == 0) return;
  for (Index i = first; i < end; ++i) y[i] -= a * x[i];
}

/// Gaussian elimination in place, with row exchanges that leave the earlier columns alone.
int factorise(SUNLinearSolver solver, SUNMatrix matrix) {
  const Index size = SM_COLUMNS_D(matrix);
  double** columns = SM_COLS_D(matrix);
  for (Index k = 0; k < size; ++k) {
    double* own = columns[k];
    const Index pivot = pivots_of(solver)[k] =
        std::ranges::max_element(own + k, own + size, {}, [](double x) { return std::abs(x); }) - own;
    if (own[pivot] == 0) return SUNLS_LUFACT_FAIL;
    for (Index j = k; j < size; ++j) std::swap(columns[j][k], columns[j][pivot]);
    for (Index i = k + 1; i < size; ++i) own[i] /= own[k];
    for (Index j = k + 1; j < size; ++j) subtract(columns[j][k], own, columns[j], k + 1, size);
  }
  return 0;
}

int substitute(SUNLinearSolver solver, SUNMatrix matrix, N_Vector result, N_Vector right,
               double /*tolerance*/) {
  const Index size = SM_COLUMNS_D(matrix);
  double** columns = SM_COLS_D(matrix);
  double* x = data_of(result);
  scale(1, right, result);
  for (Index k = 0; k < size; ++k) {
    std::swap(x[k], x[pivots_of(solver)[k]]);
    subtract(x[k], columns[k], x, k + 1, size);
  }
  for (Index k = size; k-- > 0;) subtract(x[k] /= columns[k][k], columns[k], x, 0, k);
  return 0;
}

}  // namespace

void replace_operations(N_Vector vector) {
  auto& operations = *vector->ops;
  operations.nvlinearsum = linear_sum;
  operations.nvscale = scale;
  operations.nvwrmsnorm = weighted_norm;
  operations.nvconst = [](double a, N_Vector result) { assign(result, [=](Index) { return a; }); };
  operations.nvabs = [](N_Vector x, N_Vector result) {
    assign(result, [xs = data_of(x)](Index i) { return std::abs(xs[i]); });
  };
  operations.nvinv = [](N_Vector x, N_Vector result) {
    assign(result, [xs = data_of(x)](Index i) { return 1 / xs[i]; });
  };
  operations.nvaddconst = [](N_Vector x, double a, N_Vector result) {
    assign(result, [a, xs = data_of(x)](Index i) { return xs[i] + a; });
  };
  operations.nvlinearcombination = combine;
  operations.nvscaleaddmulti = add_multiples;
  operations.nvlinearsumvectorarray = linear_sums;
  operations.nvscalevectorarray = scale_each;
  operations.nvscaleaddmultivectorarray = add_multiples_of_each;
}

void replace_operations(SUNLinearSolver solver) {
  solver->ops->setup = factorise;
  solver->ops->solve = substitute;
}

}  // namespace dampc::ode
