// The log likelihoods as a careful person would write them in C++: an Eigen product and scalar libm, with
// whatever does not depend on the row taken out of the loop. `x` is by column, and `eta` is scratch for n
// values.
#pragma once

#include <cstdint>

namespace bench {

struct Regression {
  std::int64_t n = 0;
  std::int64_t d = 0;
  const double* x = nullptr;
  const double* y = nullptr;
  double* eta = nullptr;
};

/// Sets `eta` to x * beta.
void multiply(const Regression& data, const double* beta);

/// With a name that `dlsym` can find.
extern "C" double logistic(const Regression& data, const double* beta);
/// Without the sum of log(y!), which is constant.
double poisson(const Regression& data, const double* beta);
double student_t(const Regression& data, const double* beta, double nu, double sigma);
/// Errors from one of two normals, whose scales are `sigma[0]` and `sigma[1]`.
double normal_mixture(const Regression& data, const double* beta, double weight, const double* sigma);

}  // namespace bench
