// Decompositions rebuild their matrices, also where those are singular, defective, graded or empty.
#include <doctest/doctest.h>

#include <vector>

#include "dampc/compiler.hpp"
#include "dampc/gradient.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("the complex decompositions have small residuals on hard matrices") {
  const auto density = Program::parse(R"(
    functions {
      complex entry(int kind, int i, int j, int n) {
        complex z = to_complex(sin(i * i + 7 * j * j * j + i * j), cos(3 * i * i * i + j * j));
        array[11] complex kinds = {z, get_real(z), 1, i == j % n + 1, (i == j) + (i == j + 1), z * 0.01 ^ (i + j),
                                   round(0.6 * get_real(z)), 1.0 / (i + j), i + 1 == j,
                                   (i - j) * (abs(i - j) == 1), (i > 2) * z};
        return kinds[kind];
      }
      void require_small(complex_matrix error, int which) {
        if (!(max(abs(error)) < 1e-12)) reject("residual ", which, " is ", max(abs(error)));
      }
    }
    parameters { vector[3] p; }
    likelihood {
      int m = to_int(p[2]);
      int n = to_int(p[3]);
      int r = min(m, n);
      complex_matrix[m, n] a;
      for (j in 1:n) for (i in 1:m) a[i, j] = entry(to_int(p[1]), i, j, n);
      tuple(complex_matrix[m, r], vector[r], complex_matrix[n, r]) s = svd(a);
      require_small(diag_post_multiply(s.1, s.2) * conj(s.3') - a, 1);
      require_small(add_diag(conj(s.1') * s.1 + conj(s.3') * s.3, -2), 2);
      tuple(complex_matrix[r, r], complex_vector[r]) e = eigendecompose(a[1:r, 1:r]);
      require_small(a[1:r, 1:r] * e.1 - diag_post_multiply(e.1, e.2), 3);
      require_small(to_matrix(columns_dot_self(e.1) - 1), 4);
    })",
                                      "model.dam")
                           .bind({});
  const auto workspace = density->make_workspace();
  for (int kind = 1; kind <= 11; ++kind) {
    for (const int n : {0, 1, 2, 3, 4, 7, 20}) {
      for (const int m : {n / 2, n, n + 3}) {
        INFO("kind ", kind, ", ", m, " by ", n);
        const std::vector<double> point = {1.0 * kind, 1.0 * m, 1.0 * n};
        std::vector<double> slopes(point.size());
        const Outcome outcome = differentiate(density->constrained_gradient(), point, slopes, *workspace);
        CHECK_MESSAGE(outcome.status == Status::Ok, outcome.message);
      }
    }
  }
}

}  // namespace
}  // namespace dampc::testing
