// Compound parameters and outputs, the matrices with fixed margins and `target()`, against known values.
#include <doctest/doctest.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numbers>

#include "dampc/gradient.hpp"
#include "dampc/output.hpp"
#include "jit/compiled.hpp"
#include "temporary_folder.hpp"

namespace dampc::testing {
namespace {

using Reals = std::vector<double>;

std::shared_ptr<const CompiledDensity> bound_model(const std::string& source, BindOptions options = {}) {
  options.verify = true;
  return Program::parse(source, "m.dam").bind({}, options);
}

/// The whole draw, with the generated quantities.
Reals row_at(const CompiledDensity& model, const ParameterValues& values) {
  Point point = make_point(model);
  model.place(values, point);
  std::size_t generated = 0;
  for (const Variable& variable : model.info().variables)
    generated += variable.is_generated ? value_count(variable) : 0;
  Reals row(column_names(model.info().variables).size());
  const auto workspace = model.make_workspace();
  model.write_draw(point, row, *workspace);
  Outcome outcome;
  model.generate(point, setup_uniforms(1), std::span(row).last(generated), outcome, *workspace);
  return row;
}

const std::string nested_model = R"(
  parameters { real first; array[2] tuple(real<lower=0>, complex_vector[2]) t; }
  transformed parameters { tuple(array[2] tuple(real,), real) p = ({(-t[1].1,), (-t[2].1,)}, -first); }
  generated quantities { array[2, 2] complex q = {{1 + 2i, 3 + 4i}, {t[2].2[1], 7 + 8i}}; })";
const ParameterValues nested_values = {{"first", {0.5}}, {"t", {1, 2, 3, 4, 5, 6, 7, 8, 9, 10}}};

TEST_CASE("compound variables have CmdStan's columns, in its order") {
  const auto model = bound_model(nested_model);
  CHECK(fmt::to_string(fmt::join(column_names(model->info().variables), " ")) ==
        "first t.1:1 t.1:2.1.real t.1:2.1.imag t.1:2.2.real t.1:2.2.imag t.2:1 t.2:2.1.real t.2:2.1.imag "
        "t.2:2.2.real t.2:2.2.imag p:1.1:1 p:1.2:1 p:2 q.1.1.real q.1.1.imag q.2.1.real q.2.1.imag "
        "q.1.2.real q.1.2.imag q.2.2.real q.2.2.imag");
  CHECK(row_at(*model, nested_values) ==
        Reals{0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, -1, -6, -0.5, 1, 2, 7, 8, 3, 4, 7, 8});
  CHECK(row_at(*bound_model(nested_model, {.no_save = {"p"}}), nested_values) ==
        Reals{0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 1, 2, 7, 8, 3, 4, 7, 8});
  CHECK(bracketed_name("t.2:2.1.real") == "t[2].2[1,real]");
}

TEST_CASE("a point gives compound parameters in the form of data") {
  const auto model = bound_model(nested_model);
  const TemporaryFolder folder;
  const auto read = [&](const std::string& second) {
    const std::string json = R"({"first": 0.5, "t": [{"1": 1, "2": [[2, 3], [4, 5]]}, )" + second + "]}";
    return read_point(folder.save("p.json", json), model->info().variables, Coverage::All);
  };
  CHECK(read(R"({"1": 6, "2": [[7, 8], [9, 10]]})") == nested_values);
  CHECK_THROWS_WITH(read("[6, 7]"), doctest::Contains("`t[2]` must be a tuple"));
  CHECK_THROWS_WITH(row_at(*model, read(R"({"1": -6, "2": [[7, 8], [9, 10]]})")),
                    doctest::Contains("`t.1[2]` is -6, but its lower bound is 0"));
}

// The expected numbers are from `log_prob` of CmdStan 2.39, at the coordinates sin(1), sin(2), ... to two
// places.
TEST_CASE("the log density and its gradient are CmdStan's, with every kind of variable and with target()") {
  const auto model = bound_model(R"(
    functions { real twice_lp(real x) { target += x; return 2 * target(); } }
    transformed data {
      array[2] tuple(int, complex_vector[2]) d = {(3, [1 + 2i, 0.3 + 0.4i]'), (4, [-1 + 0.5i, 0.7 - 0.2i]')};
      complex_matrix[2, 2] cm = [[1, 1i], [2 + 0.5i, -1 + 1i]];
    }
    parameters {
      row_stochastic_matrix[2, 3] r;
      column_stochastic_matrix[3, 2] c;
      sum_to_zero_matrix[3, 4] s;
      array[2, 2] tuple(real<lower=0>, array[2] tuple(simplex[2], complex)) t;
      complex_matrix[2, 2] z;
    }
    transformed parameters {
      jacobian += 0.25 * r[1, 1];
      tuple(real, complex_row_vector[2]) tp = (target(), d[2].2' * z * cm);
    }
    model {
      target += normal_lpdf(to_vector(s) | 1, 2) + r[1, 2] * c[2, 1];
      for (i in 1:2) for (j in 1:2) {
        target += -t[i, j].1 * (i + 2 * j) + t[i, j].2[i].1[j] * get_imag(t[i, j].2[j].2 / z[i, j] ^ d[i].2[j]);
      }
      real more = twice_lp(get_real(tp.2[1] * tp.2[2]));
      target += 0.1 * more + 0.01 * tp.1;
    })");
  int count = 0;
  const auto next = [&] { return std::round(100 * std::sin(++count)) / 100; };
  Point point = make_point(*model);
  std::generate_n(point.unconstrained.begin(), 14, next);
  // Stan has the coordinates of `t` and `z` in the order of their columns, and we have them leaf by leaf.
  ParameterValues values;
  for (int element = 0; element < 4; ++element) {
    values["t"].push_back(std::exp(next()));
    for (int pair = 0; pair < 2; ++pair) {
      const double share = 1 / (1 + std::exp(-std::numbers::sqrt2 * next()));
      values["t"].insert(values["t"].end(), {share, 1 - share, next(), next()});
    }
  }
  std::generate_n(std::back_inserter(values["z"]), 8, next);
  model->place(values, point);

  const auto near = [](double expected) { return doctest::Approx(expected).epsilon(1e-11); };
  const auto workspace = model->make_workspace();
  double total = 0;
  for (std::size_t term = 0; term < model->info().terms.size(); ++term)
    total += evaluate_term(*model, term, point, *workspace).value;
  CHECK(total == near(238.62715313069887));

  Reals slopes(point.unconstrained.size());
  CHECK(differentiate(*model->gradient(), point.unconstrained, slopes, *workspace).value == near(total));
  const Reals expected = {-1.0379289251492492,
                          -0.71217693310564623,
                          -0.22488760017547427,
                          0.78933121135268891,
                          0.92057853134732104,
                          0.175880940811554,
                          -0.98590214199138548,
                          -0.95700987217795652,
                          -0.123,
                          0.162,
                          0.3,
                          0.162,
                          -0.126,
                          -0.297};
  for (std::size_t k = 0; k < expected.size(); ++k) CHECK(slopes[k] == near(expected[k]));

  // With `jacobian=0`, Stan's `target()` has no Jacobian either.
  Reals own = row_at(*model, values);
  model->write_draw(point, own, *workspace);
  own.resize(own.size() - 5);
  slopes.resize(own.size());
  CHECK(differentiate(model->constrained_gradient(), own, slopes, *workspace).value ==
        near(268.03282872327355));
  CHECK(slopes.end()[-6] == near(-0.8718785321773812));
  CHECK(slopes.end()[-3] == near(0.82359205341439157));
}

TEST_CASE("target() holds what has been added so far, in loops, recursion and later factors") {
  const auto factors_at = [](const std::string& blocks, bool optimise) {
    const Compiled model(R"(
      functions { void double_lp(int n) { if (n > 0) { target += target(); double_lp(n - 1); } } }
      transformed data { vector[1000] x = linspaced_vector(1000, 1, 1000); }
      parameters { real a; })" +
                             blocks,
                         {}, optimise);
    std::map<std::string, double> values;
    for (const auto& [name, result] : model.at({{"a", {2}}}).factors) values[name] = result.value;
    return values;
  };
  using Totals = std::map<std::string, double>;
  for (const bool optimise : {true, false}) {
    CHECK(factors_at("likelihood { target += a; double_lp(3); }", optimise) == Totals{{"likelihood", 16}});
    CHECK(factors_at("likelihood { for (k in 1:1000) target += a * x[k] - target(); }", optimise) ==
          Totals{{"likelihood", 2000}});
    CHECK(factors_at("prior { target += a; } likelihood one { target += a * x; } "
                     "surrogate for one { target += 7; } likelihood two { target += target() / a; }",
                     optimise)["two"] == 500501);
  }
}

}  // namespace
}  // namespace dampc::testing
