// Tuples and complex numbers as the further arguments of each kind of solver.
#include <doctest/doctest.h>
#include <fmt/format.h>

#include "solvers/closed_forms.hpp"

namespace dampc::testing {
namespace {

TEST_CASE("further arguments may be tuples and complex numbers") {
  const ClosedForms forms(R"(
    real mix(array[] tuple(real, array[] int, complex) terms, complex_vector z) {
      real total = get_imag(z[1] * z[2]);
      for (term in terms) total += term.1 * sum(term.2) + get_real(term.3 * term.3);
      return total;
    }
    vector balance(vector x, array[] tuple(real, array[] int, complex) terms, complex_vector z) {
      return x - mix(terms, z);
    }
    real height(real x, real xc, array[] tuple(real, array[] int, complex) terms, complex_vector z) {
      return mix(terms, z);
    }
    vector change(real t, vector y, array[] tuple(real, array[] int, complex) terms, complex_vector z) {
      return [mix(terms, z)]';
    }
    vector residual(real t, vector y, vector rate, array[] tuple(real, array[] int, complex) terms,
                    complex_vector z) {
      return rate - mix(terms, z);
    }
    real partial(array[] int slice, int first, int last, array[] tuple(real, array[] int, complex) terms,
                 complex_vector z) {
      return mix(terms, z);
    })");
  for (const std::string call :
       {"solve_newton(balance, [0]'", "integrate_1d_gauss_kronrod(height, 0, 1",
        "ode_rk45(change, [0]', 0, {1}", "reduce_sum(partial, x_i, 1", "dae(residual, [0]', [0]', 0, {1}"}) {
    const std::string end = call.starts_with("ode") || call.starts_with("dae") ? ")[1];" : ");";
    // The length of the first array depends on a parameter. The second call's arguments are promoted.
    const auto adding = [&](const char* arguments) {
      return fmt::format("target += {}, {}{}", call, arguments, end);
    };
    forms.check(
        "array[2] tuple(real, array[2] int, complex) terms = {(p[1], {1, 2}, p[2] + 2i), (p[3], {4, 5}, "
        "1i)};" +
            adding("terms[1:1 + (p[1] > 0)], [to_complex(p[3], p[4]), 2 + 1i]'"),
        "3 * p[1] + p[2] ^ 2 - 5 + 10 * p[3] + 2 * p[4]", 1e-8);
    forms.check(adding("{(2, x_i, p[1])}, p[1:2]"), "6 + p[1] ^ 2", 1e-8);
  }
}

}  // namespace
}  // namespace dampc::testing
