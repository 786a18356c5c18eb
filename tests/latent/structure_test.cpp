// The tape against the compiled density, the choice of globals, and the map that whitens the rest.
#include <doctest/doctest.h>

#include <cmath>
#include <numbers>
#include <random>

#include "groups.hpp"
#include "latent/marginal.hpp"

namespace dampc::test {
namespace {

std::vector<double> random_position(std::size_t size, unsigned seed) {
  std::mt19937 random(seed);
  std::vector<double> x(size);
  for (double& value : x) value = std::uniform_real_distribution(-0.7, 0.7)(random);
  return x;
}

double log_density_at(const Density& density, const std::vector<double>& x) {
  Point point = make_point(density);
  point.unconstrained = x;
  return sampler::PlainDensity(density).evaluate(point, *density.make_workspace()).value;
}

std::optional<latent::Structure> structure_of(const Density& density) {
  const std::vector<double> x = random_position(density.info().dimension, 1);
  const std::shared_ptr<Tape> tape = density.trace(x, 10'000'000);
  if (!tape) return std::nullopt;
  return latent::find_structure(std::move(*tape), density.info(), x);
}

std::unique_ptr<latent::Whitening> whitening_of(const Density& density) {
  std::unique_ptr<latent::Whitening> whitening = latent::Whitening::make(structure_of(density).value());
  REQUIRE(whitening->expand(std::array{random_position(density.info().dimension, 2),
                                       random_position(density.info().dimension, 3)}));
  return whitening;
}

/// Rows pick their raters and items at random, which fills the factor.
Model crossed_model(int rows, int raters, int items, const std::string& likelihood) {
  std::mt19937 random(4);
  std::array<std::vector<int>, 3> columns;
  for (int row = 0; row < rows; ++row) {
    columns[0].push_back(1 + static_cast<int>(random() % raters));
    columns[1].push_back(1 + static_cast<int>(random() % items));
    columns[2].push_back(static_cast<int>(random() % 2));
  }
  return compile(
      "data { int N; int R; int I; array[N] int r; array[N] int i; array[N] int y; }\n"
      "parameters { vector<lower=0>[2] s; real mu; vector[R] a; vector[I] b; }\n"
      "model { vector[N] eta = mu + s[1] * a[r] + b[i]; s ~ exponential(1); mu ~ student_t(3, 0, 2);\n"
      "        a ~ std_normal(); b ~ normal(0, s[2]); " +
          likelihood + " }",
      fmt::format(R"({{"N": {}, "R": {}, "I": {}, "r": {}, "i": {}, "y": {}}})", rows, raters, items,
                  columns[0], columns[1], columns[2]));
}

/// Returns log |det| of a square matrix, by elimination with pivots.
double log_determinant(std::vector<std::vector<double>> rows) {
  double sum = 0;
  for (std::size_t column = 0; column < rows.size(); ++column) {
    const std::span<std::vector<double>> rest = std::span(rows).subspan(column);
    std::swap(rest[0],
              *std::ranges::max_element(rest, {}, [&](const auto& row) { return std::abs(row[column]); }));
    sum += std::log(std::abs(rest[0][column]));
    for (std::vector<double>& row : rest.subspan(1))
      sampler::add_scaled(rest[0], -row[column] / rest[0][column], row);
  }
  return sum;
}

TEST_CASE("a tape gives the density at other points than the one that was traced") {
  const std::vector<Model> models = {
      crossed_model(400, 9, 5, "y ~ bernoulli_logit(eta);"),
      crossed_model(3000, 4, 3, "to_vector(y) ~ normal(eta, 1 + s[1]);"),
      compile(
          "parameters { real<lower=0> rho; cholesky_factor_corr[3] L; simplex[4] w; matrix[40, 40] z; }\n"
          "model { matrix[40, 40] k = add_diag(gp_exp_quad_cov(linspaced_array(40, 0, 9), 1, rho), 0.5);\n"
          "  L ~ lkj_corr_cholesky(2); w ~ dirichlet([1, 2, 3, 4]'); to_vector(k * z) ~ student_t(4, L[3, "
          "2], w[2]); }",
          "{}")};
  for (const Model& model : models) {
    const std::size_t size = model->info().dimension;
    const std::shared_ptr<Tape> tape = model->trace(random_position(size, 1), 10'000'000);
    REQUIRE(tape != nullptr);
    const std::vector<double> x = random_position(size, 2);
    std::vector<double> values(tape->nodes.size());
    tape->evaluate(tape->ancestors(std::array{tape->result}), x, values);
    CHECK(values[tape->result] == doctest::Approx(log_density_at(*model, x)).epsilon(1e-11));
    CHECK(model->trace(x, 50) == nullptr);
  }
}

TEST_CASE("the globals are the scales, however a model is spelt") {
  const std::string json = groups_json(repeated({0, 1, 3, 2}, 5));
  using Numbers = std::vector<std::size_t>;
  for (const bool is_centred : {true, false}) {
    const latent::Structure found =
        structure_of(*compile(groups_source("int", "poisson_log(eta)", is_centred), json)).value();
    CHECK(found.globals == Numbers{0});
    CHECK(found.is_hierarchical());
  }
  const std::string head =
      "data { int J; array[J] int y; } parameters { real mu; real log_tau; vector[J] u; } ";
  CHECK(structure_of(*compile(head + "model { u ~ normal(mu, exp(log_tau)); y ~ poisson_log(u); }", json))
            .value()
            .globals == Numbers{1});
  // Here the mean also meets every effect in a nonlinear function.
  CHECK(structure_of(
            *compile(head + "model { u ~ std_normal(); y ~ poisson_log(mu + exp(log_tau) * u); }", json))
            .value()
            .globals == Numbers{0, 1});
  const Model regression = compile(
      "data { int J; vector[J] y; } parameters { vector[8] b; real<lower=0> s; }\n"
      "model { for (j in 1:J) y[j] ~ normal(cos(j * linspaced_row_vector(8, 1, 8)) * b, s); }",
      json);
  CHECK_FALSE(structure_of(*regression).value().is_hierarchical());
}

TEST_CASE("the marginal of normal effects is exact") {
  const std::vector<double> y = {0.3, -1.2, 2.5, 0.9, 1.1, -0.4, 0.2, 1.7};
  const auto exact = [&](double log_tau) {
    // The outcomes have the covariance v I + 1 1'.
    const double v = 0.25 + std::exp(2 * log_tau);
    const auto count = static_cast<double>(y.size());
    const double sum = std::reduce(y.begin(), y.end());
    return log_tau - std::exp(2 * log_tau) / 2 - ((count - 1) * std::log(v) + std::log(v + count)) / 2 -
           (sampler::dot(y, y) - sum * sum / (v + count)) / v / 2;
  };
  for (const bool is_centred : {true, false}) {
    const Model model = compile(groups_source("real", "normal(eta, 0.5)", is_centred), groups_json(y));
    const std::unique_ptr<latent::Whitening> whitening = whitening_of(*model);
    const latent::Marginal marginal(*model, *whitening, {}, {});
    for (const double log_tau : {-6.0, -1.0, 1.5})
      CHECK(log_density_at(marginal, {log_tau}) - log_density_at(marginal, {0}) ==
            doctest::Approx(exact(log_tau) - exact(0)).epsilon(1e-6));
  }
}

TEST_CASE("the map has the volume that it claims, and can be undone") {
  const std::vector<std::pair<Model, bool>> models = {
      {crossed_model(300, 30, 12, "y ~ bernoulli_logit(eta);"), true},
      {crossed_model(600, 120, 8, "y ~ bernoulli_logit(eta); sum(a) ~ normal(0, 0.01);"), true},
      {crossed_model(3000, 350, 350, "y ~ bernoulli_logit(eta);"), false}};
  for (const auto& [model, is_complete] : models) {
    const std::unique_ptr<latent::Whitening> whitening = whitening_of(*model);
    REQUIRE(whitening->is_complete() == is_complete);
    const std::size_t dimension = model->info().dimension;
    whitening->follow(std::array{random_position(dimension, 2), random_position(dimension, 2)},
                      sampler::CovarianceFactor(2));
    latent::Conditional normal;
    whitening->condition(std::array{0.9, -0.6}, normal);
    std::vector<double> z = random_position(whitening->size(), 5);
    std::vector<double> x(dimension);
    const double log_jacobian = whitening->place(normal, z, x);

    std::vector<double> back(z.size());
    whitening->whiten(normal, x, back);
    sampler::add_scaled(z, -1, back);
    CHECK(sampler::dot(back, back) < 1e-16);

    // A gradient is pulled back by the transpose of the same matrix.
    const std::vector<double> gradient = random_position(dimension, 6);
    std::vector<double> force(z.size());
    whitening->pull(normal, x, gradient, force);
    std::vector<std::vector<double>> columns;
    double worst = 0;
    for (std::size_t axis = 0; axis < z.size(); ++axis) {
      std::vector<double> moved(dimension);
      z[axis] += 1;
      whitening->place(normal, z, moved);
      z[axis] -= 1;
      sampler::add_scaled(x, -1, moved);
      worst = std::max(worst, std::abs(sampler::dot(moved, gradient) - force[axis]));
      columns.emplace_back(moved.begin() + 2, moved.end());
    }
    CHECK(worst < 1e-9);
    CHECK(log_determinant(std::move(columns)) == doctest::Approx(log_jacobian).epsilon(1e-9));
  }
}

TEST_CASE("crossed effects drop their fill sooner if their rows are not normal") {
  CHECK(whitening_of(*crossed_model(6000, 1000, 150, "to_vector(y) ~ normal(eta, 1);"))->is_complete());
  CHECK(!whitening_of(*crossed_model(6000, 1000, 150, "y ~ bernoulli_logit(eta);"))->is_complete());
  // Neighbours within one variable, as in a map or a random walk, need the fill.
  CHECK(
      whitening_of(*crossed_model(6000, 1000, 150, "y ~ bernoulli_logit(eta); b[2:] ~ normal(b[:I - 1], 1);"))
          ->is_complete());
}

TEST_CASE("beside large crossed effects, a small factor is whitened at any scale") {
  std::mt19937 random(7);
  std::array<std::vector<int>, 2> columns;
  for (int row = 0; row < 6000; ++row) {
    for (std::vector<int>& column : columns) column.push_back(1 + static_cast<int>(random() % 400));
  }
  // Each item lies in one of ten departments, so a department can rise while its items fall.
  const Model model = compile(
      "data { array[6000] int r; array[6000] int i; }\n"
      "parameters { real<lower=0> s; real mu; vector[10] d; vector[400] a; vector[400] b; }\n"
      "model { s ~ exponential(1); mu ~ normal(0, 5); d ~ std_normal(); a ~ std_normal(); b ~ std_normal();\n"
      "        for (n in 1:6000) cos(n) ~ normal(mu + s * d[1 + i[n] % 10] + a[r[n]] + b[i[n]], 1); }",
      fmt::format(R"({{"r": {}, "i": {}}})", columns[0], columns[1]));
  const std::unique_ptr<latent::Whitening> whitening = whitening_of(*model);
  REQUIRE_FALSE(whitening->is_complete());
  latent::Conditional normal;
  std::vector<double> x(model->info().dimension);
  for (const double log_scale : {-4.0, -1.5, 2.0}) {
    whitening->condition(std::array{log_scale}, normal);
    const auto value_at = [&](const std::vector<double>& z) {
      whitening->place(normal, z, x);
      return log_density_at(*model, x);
    };
    // The intercept and the departments are the last of z. A standard normal has the curvature 1 along any
    // unit vector, and along the sum of two that are orthogonal it has 2.
    for (std::size_t last = 1; last <= 11; ++last) {
      std::vector<double> z(whitening->size());
      const double middle = value_at(z);
      z[z.size() - last] = z[z.size() - 1 - last % 11] = 1;
      const double up = value_at(z);
      for (double& value : z) value = -value;
      CHECK(2 * middle - up - value_at(z) == doctest::Approx(2).epsilon(1e-6));
    }
    // The last of z alone moves the intercept, whose variance is about that of the means of all the terms.
    whitening->place(normal, {}, x);
    const double mean = x[1];
    std::vector<double> z(whitening->size());
    z.back() = 1;
    whitening->place(normal, z, x);
    const double variance = std::exp(2 * log_scale) / 10 + 2.0 / 400 + 1.0 / 6000;
    CHECK(std::pow(x[1] - mean, -2) / (1 / variance + 1.0 / 25) == doctest::Approx(1).epsilon(0.01));
  }
}

TEST_CASE("the quadratic of a count is its mean over the draws") {
  // Two summands read each rate, and both must see the same point.
  const Model model =
      compile(groups_source("int", "poisson_log(eta)", true), groups_json(repeated({0, 4}, 6)));
  latent::Structure structure = structure_of(*model).value();
  std::vector<std::vector<double>> positions;
  for (const double effect :
       {1 - 0.3 * std::numbers::sqrt3, 1.0, 1.0, 1.0, 1.0, 1 + 0.3 * std::numbers::sqrt3})
    positions.emplace_back(model->info().dimension, effect)[0] = 0;
  latent::Expansion(structure).expand(positions, structure);
  REQUIRE(structure.elements.size() == 12);
  for (std::size_t element = 0; element < 12; ++element)
    CHECK(structure.curvatures[element] == doctest::Approx(std::exp(1 + 0.09 / 2)).epsilon(1e-4));
}

TEST_CASE("the map stays regular far beyond the globals that it has followed") {
  const Model model =
      compile(groups_source("int", "poisson_log(eta)", true), groups_json(repeated({0, 0, 1, 30}, 3)));
  const std::unique_ptr<latent::Whitening> whitening = whitening_of(*model);
  const std::size_t dimension = model->info().dimension;
  whitening->follow(std::array{random_position(dimension, 2), random_position(dimension, 3)},
                    sampler::CovarianceFactor(1));
  // A precision that was extrapolated would pass through zero, where the volume has a pole. Here it only
  // grows with the scale, and by no more than the prior allows.
  latent::Conditional normal;
  std::vector<double> x(dimension);
  double last = 0;
  for (int step = 0; step <= 200; ++step) {
    whitening->condition(std::array{2 + 0.05 * step}, normal);
    const double log_volume = whitening->place(normal, {}, x);
    if (step > 0) CHECK(std::abs(log_volume - last - 0.025 * 12) < 0.025 * 12 + 1e-9);
    last = log_volume;
  }
}

TEST_CASE("a warp has the slope that it claims, and can be undone") {
  const latent::Warp warp{{{.centre = 3, .scale = 1, .lower_bend = 1.5, .upper_bend = 0.2}}};
  for (const double w : {-7.0, -0.3, 0.0, 2.0}) {
    std::array<std::array<double, 1>, 3> values = {{{w}, {w - 1e-6}, {w + 1e-6}}};
    const double log_slope = warp.apply(values[0]);
    warp.apply(values[1]);
    warp.apply(values[2]);
    CHECK(std::exp(log_slope) == doctest::Approx((values[2][0] - values[1][0]) / 2e-6).epsilon(1e-6));
    CHECK(warp.undo(values[0]) == doctest::Approx(log_slope));
    CHECK(values[0][0] == doctest::Approx(w));
  }
}

}  // namespace
}  // namespace dampc::test
