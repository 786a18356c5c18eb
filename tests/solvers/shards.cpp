// `map_rect` and `reduce_sum`, against the loops that they stand for.
#include <doctest/doctest.h>

#include "solvers/closed_forms.hpp"

namespace dampc::testing {
namespace {

ClosedForms shard_functions() {
  return ClosedForms(R"(
    vector pair(vector phi, vector theta, data array[] real r, data array[] int n) {
      return [phi[1] * theta[1] ^ n[1], r[1] * phi[2]]';
    }
    vector ragged(vector phi, vector theta, array[] real r, array[] int n) {
      return linspaced_vector(n[1], 1, n[1] + 1) * phi[1] * theta[1];
    }
    vector cube(vector x, real a) { return x ^ 3 - a; }
    vector root(vector phi, vector theta, array[] real r, array[] int n) {
      if (theta[1] < 0) reject("a negative shard");
      return solve_newton(cube, [1]', phi[1] * theta[1]);
    }
    array[] int sequence(int first, int last) { return linspaced_int_array(last - first + 1, first, last); }
    real partial_lpmf(array[] int slice, int first, int last, data array[] int y, vector beta) {
      int n = last - first + 1;
      vector[n] eta = rep_vector(beta[1], n);
      for (i in 1:n) eta[i] += beta[2] * slice[i];
      return poisson_log_lupmf(y[first:last] | eta);
    })");
}

TEST_CASE("map_rect joins the results of its shards") {
  const ClosedForms forms = shard_functions();
  forms.check("[1, 2, 3, 4] * map_rect(pair, p[1:2], {p[3:3], p[4:4]}, {x_r, {7}}, {x_i, {2}})",
              "p[1] * (p[3] ^ 3 + 3 * p[4] ^ 2) + 33 * p[2]", 1e-14);
  forms.check(
      "[1, 2, 3, 4, 5] * map_rect(ragged, p, {p[2:2], p[3:3], p[4:4]}, {x_r, x_r, x_r}, {{2}, {0}, {3}})",
      "p[1] * (7 * p[2] + 33 * p[4])", 1e-14);
  forms.check("map_rect(root, p, {p[3:3], p[4:4]}, {x_r, x_r}, {x_i, x_i})", "cbrt(p[1] * p[3:4])", 1e-12);
  forms.check("p[1] + rows(map_rect(pair, p, rep_array(p, 0), rep_array(x_r, 0), rep_array(x_i, 0)))", "p[1]",
              0);
  forms.check_rejection("map_rect(root, p, {p, -p}, {x_r, x_r}, {x_i, x_i})", "a negative shard");
  forms.check_error("map_rect(pair, p, {p, p}, {x_r}, {x_i, x_i})", "2 shards have parameters, but 1");
}

TEST_CASE("reduce_sum is the whole sum, whatever its grain size") {
  for (const std::string reduce : {"reduce_sum", "reduce_sum_static"}) {
    shard_functions().check(reduce + "(partial_lpmf, sequence(1, 40), 7, sequence(3, 42), p[1:2] / 9)",
                            "for (i in 1:40) (i + 2) ~ poisson_log((p[1] + p[2] * i) / 9);", 1e-13);
  }
}

}  // namespace
}  // namespace dampc::testing
