// Tuples and complex numbers in expressions and statements, against the evaluator, which keeps them whole.
#include <doctest/doctest.h>

#include <cmath>

#include "jit/compiled.hpp"

namespace dampc::testing {
namespace {

/// Each `see_lp` weighs its numbers unequally, so that their order counts.
const std::string compound_functions = R"(functions {
  void see_lp(complex z) { target += get_real(z) + 0.37 * get_imag(z); }
  void see_lp(array[] complex z) { for (k in 1:size(z)) see_lp(sqrt(k) * z[k]); }
  void see_lp(complex_vector z) { see_lp(to_array_1d(z)); }
  void see_lp(complex_row_vector z) { see_lp(z'); }
  void see_lp(complex_matrix z) { see_lp(to_array_1d(z)); see_lp(rows(z)); }
  tuple(real, vector) split(vector v) { return (v[1], v[2:]); }
  tuple(int, real) first_above(vector v, real bar) {
    for (k in 1:rows(v)) if (v[k] > bar) return (k, v[k] - bar);
    return (0, 0);
  }
  tuple(complex, array[] int) orbit(tuple(complex, array[] int) from, int n) {
    if (n == 0) return from;
    return orbit((from.1 * from.1 + 0.1i, append_array(from.2, {n})), n - 1);
  }
  real kind(tuple(int, real) t) { return 1; }
  real kind(tuple(real, real) t) { return 2; }
  real kind(tuple(complex, real) t) { return 3; }
  real pair_lpdf(tuple(real, real) y, real mu) { return normal_lpdf([y.1, 2 * y.2] | mu, 1); }
  real part(array[] tuple(real, complex) slice, int first, int last, tuple(real,) scale) {
    real total = 0;
    for (t in slice) total += scale.1 * get_imag(t.1 * t.2);
    return total;
  }
}
transformed data {
  array[3] tuple(int, vector[2]) table = {(3, [1, 2]'), (1, [3, 4]'), (2, [5, 6]')};
  complex_vector[67] wave = to_complex(linspaced_vector(67, -1, 1), linspaced_vector(67, 2, 3));
}
parameters { real a; }
likelihood {
  complex z = a - 2i, w = to_complex(0.5, a);
  complex_vector[2] u = [z, 3]';
  complex_matrix[2, 2] m = [[w, 1i], [a, z]];
)";

void check_compound(const std::string& statements) {
  CAPTURE(statements);
  const std::string source = compound_functions + statements + "\n}";
  CHECK(find_disagreements(source, {}, {{{"a", {0.7}}}, {{"a", {-1.5}}}, {{"a", {2.5}}}}, 3) == "");
}

TEST_CASE("complex scalars have every operator, with ints and reals on either side") {
  check_compound(R"(
    see_lp({z + w, z - w, z * w, z / w, z ^ w, -z, +w, z .* w, z ./ w, z .^ 2, to_complex(), to_complex(a)});
    see_lp({z + a, a + z, z - a, 2 - z, z * a, 3 * z, z / a, a / z, z ^ a, 2 ^ z, 1.5e-1i, .5i});
    see_lp({z == w, z != w, z == z, z + 2i == a, a != z + 2i, get_real(3), get_imag(a)});
    z += w; z *= z; z -= 1; z /= w; see_lp(z);
    see_lp(a > 0 ? z : 1);)");
}

TEST_CASE("complex containers have the operators and intrinsics of real ones") {
  check_compound(R"(
    see_lp(m * u); see_lp(u' * m); see_lp(u' * u); see_lp(u * u'); see_lp(m * m'); see_lp(-m);
    see_lp([[1, a], [2, 3]] * u); see_lp(m * [a, 2]'); see_lp(z * [a, 2]); see_lp(m / z); see_lp(u / a);
    see_lp(u .* u + z); see_lp(1 - u ./ m[1]'); see_lp(z ./ u); see_lp(m .^ 2); see_lp({z, w} ^ a);)");
  check_compound(R"(
    see_lp(reverse(u)); see_lp(head(wave, 2)); see_lp(segment(wave, 5, 3)); see_lp(rep_array(z, 2));
    see_lp(append_array({1, 2}, {z})); see_lp(dims(m)); see_lp(num_elements(m));
    see_lp(to_complex(get_imag(m), get_real(m))); see_lp(to_complex(a, [1, 2])); see_lp(m[{2, 1, 2}, 2]);
    for (x in m) z = z * x + 1;
    see_lp(z);
    for (x in wave) target += get_real(x * w / (x + a));)");
}

TEST_CASE("an assignment to a compound value reads all of it before it writes any") {
  check_compound(R"(
    u = u .* u; see_lp(u);
    u = m * u; see_lp(u);
    m = m'; m[1] = m[:, 1]'; m *= m; see_lp(m);
    u[1] = u[1] * u[2]; u[{2, 1}] = u; u .*= u; see_lp(u);
    u = to_complex(get_imag(u), get_real(u)); see_lp(u);
    u = get_imag(u); see_lp(u);)");
  check_compound(R"(
    tuple(vector[2], vector[2]) t = ([a, 1]', [2, 3]');
    t = (t.2, t.1); see_lp(t.1);
    (t.1, t.2) = (t.2 + t.1, t.1); see_lp(t.1); see_lp(2 * t.2);
    t.1 = reverse(t.1); t.2[{2, 1}] = t.2; see_lp(t.1 - 3 * t.2);
    array[2] tuple(int, real) s = {(2, a), (1, 5)};
    s[s[1].1] = (7, s[2].2); s[1] = (1, 4); s[s[1].1] = (2, 9);
    s = reverse(s); see_lp({s[1].1, s[1].2, s[2].1, s[2].2});
    s[2].1 = 1; s[s[2].1].2 *= a; see_lp(s[1].2);
    real x = 1, y = a;
    (x, y) = (y, x); (z, (w, u[2])) = (x, (z, y)); see_lp({x, y, z, w, u[2]});)");
}

TEST_CASE("tuples nest, fill arrays and promote member by member") {
  check_compound(R"(
    array[2, 3] tuple(real, array[2] tuple(complex, int)) t = rep_array((a, {(z, 1), (2, 3)}), 2, 3);
    t[2, 1].2[2].1 = w; t[1][3].1 = 4; t[1, 2:3] = t[2, 1:2];
    for (row in t) for (cell in row) see_lp({cell.1, cell.2[1].1, cell.2[2].1, cell.2[2].2});
    see_lp(dims(t)); see_lp(size(t[1]));
    tuple(complex, array[2] real) p = a > 0 ? (1, {1, 2}) : (a, {3, 4});
    see_lp(p.1); see_lp(p.2);
    for (entry in append_array(table[{3, 1}], tail(table, 1))) see_lp(z * table[entry.1].2);
    see_lp({kind((1, 1)), kind((a, 1)), kind((z, 1)), ((1, a), 2).1.2});)");
}

TEST_CASE("functions take and return tuples, early and recursively too") {
  check_compound(R"(
    real x; vector[2] rest; int k;
    (x, rest) = split([a, 2, a * a]'); see_lp(x * rest);
    (k, x) = first_above([-1, 0, 1]', a); see_lp({k, x});
    tuple(complex, array[4] int) end = orbit((z / 3, {9}), 3); see_lp(end.1); see_lp(end.2);
    (a, x) ~ pair(1);
    target += reduce_sum(part, {(a, z), (2, w)}, 1, (3,));)");
}

TEST_CASE("a wrong size or index in a compound value stops the same statement") {
  check_compound("tuple(real, vector[2]) t;\nif (a > 0) t = split([1, 2]');\nsee_lp(a);");
  check_compound("see_lp(table[a > 0 ? 4 : 1].2);");
  check_compound("if (a > 0) see_lp(u + wave);");
  check_compound("if (a > 0) see_lp(to_complex([1, 2], [a]));");
}

TEST_CASE("complex division and powers hold at the ends of the range") {
  const auto value_of = [](const std::string& expression, double a) {
    const Compiled model("parameters { real a; } likelihood { target += " + expression + "; }", {}, true);
    return model.at({{"a", {a}}}).factors.at("likelihood").value;
  };
  for (const double a : {1e-300, 1e300})
    CHECK(value_of("get_imag(to_complex(a, 3 * a) / to_complex(a, a))", a) == doctest::Approx(1));
  CHECK(value_of("get_real(to_complex(a) ^ 2)", 0) == 0);
  CHECK(value_of("get_real(to_complex(a) ^ 0)", 0) == 1);
  CHECK(value_of("get_imag(to_complex(a, 0) ^ 0.5)", -4) == doctest::Approx(2));
  CHECK(value_of("get_imag(to_complex(a, -0.0) ^ 0.5)", -4) == doctest::Approx(-2));
  CHECK(std::isnan(value_of("get_real(1i / to_complex(a))", std::nan(""))));
}

TEST_CASE("compound values print as in Stan") {
  std::string printed;
  Program::parse(R"(transformed data { print((1, [2.5, 3]), " ", {1 - 2i}); } parameters { real a; })",
                 "m.dam")
      .bind({}, {.print = [&](std::string_view line) { printed += line; }});
  CHECK(printed == "(1,[2.5,3]) [(1,-2)]\n");
}

}  // namespace
}  // namespace dampc::testing
