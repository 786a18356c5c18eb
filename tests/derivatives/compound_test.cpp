// Derivatives through tuples, complex numbers, `target()` and the matrices with fixed margins.
#include <doctest/doctest.h>

#include "derivatives/differences.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("complex arithmetic has slopes, outside rows and in them") {
  check_smooth(R"(
    transformed data { complex_vector[67] y = to_complex(linspaced_vector(67, -1, 1), 0.5); }
    parameters { complex z; complex_matrix[2, 2] m; }
    prior {
      complex_vector[2] v = (m + 1i) * [z, 1 + 2i]' ./ (m[:, 1] + 5i);
      target += get_imag(v' * v) + get_real((z + 4 + 1i) ^ (0.3 * m[2, 2] + 0.5i));
    }
    likelihood { for (w in y) get_real(w / (z + 6)) ~ normal(get_imag(w * m[1, 2]), 2); })");
}

TEST_CASE("tuples pass on slopes as parameters, in recursion and when they are unpacked") {
  const std::string source = R"(
    functions {
      tuple(real, vector) turn(tuple(real, vector) t, int n) {
        return n == 0 ? t : turn((sin(t.1) + t.2[1], reverse(t.2) * t.1), n - 1);
      }
    }
    parameters { real least; array[2] tuple(real<lower=least>, tuple(simplex[3], ordered[2])) t; }
    prior {
      real x;
      vector[2] v;
      for (k in 1:2) {
        (x, v) = turn((0.2 * t[k].1 * t[k].2.1[k], t[k].2.2), 2);
        target += k * sin(x) + cos(v[k]);
      }
    })";
  check_smooth(source);
  const Comparison own =
      Differentiated(source).compare_constrained({-1, 0.5, 0.2, 0.3, 0.5, -1, 1, 2, 0.6, 0.3, 0.1, 0.2, 0.7});
  CHECK(own.mismatches == "");
  CHECK(own.confirmed == 8);
}

TEST_CASE("target() has the slopes of all that came before it") {
  check_smooth(R"(
    transformed data { vector[67] y = linspaced_vector(67, -1, 1); }
    parameters { real mu; real<lower=0> sigma; }
    model { y ~ normal(mu, sigma + 1); target += mu * sin(0.01 * target()); })");
}

TEST_CASE("the matrices with fixed margins pass on their slopes") {
  for (const std::string type : {"row_stochastic_matrix", "column_stochastic_matrix", "sum_to_zero_matrix"}) {
    check_smooth(
        "parameters { array[2] " + type +
        "[3, 4] x; } prior { for (k in 1:12) target += sin(k + to_vector(x[1] .* x[2] + x[1])[k]); }");
  }
}

}  // namespace
}  // namespace dampc::testing
