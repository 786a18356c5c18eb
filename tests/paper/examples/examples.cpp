#include "examples.hpp"

#include <fmt/core.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <random>
#include <utility>

namespace dampc::paper {
namespace {

std::string model_file(const std::string& name) { return DAMPC_PAPER_MODELS "/" + name; }

Example compile(const std::string& name, Data data) {
  std::ifstream file(model_file(name), std::ios::binary);
  if (!file) throw Error(fmt::format("cannot read {}", model_file(name)));
  return Program::parse(std::string(std::istreambuf_iterator<char>(file), {}), name).bind(std::move(data));
}

Data data_of(const Regression& regression) {
  Data data;
  data.add_file(regression.path);
  data.bind_columns("x", regression.covariates);
  data.bind_columns("y", regression.outcome);
  return data;
}

double spread(int column, int columns, double widest) { return std::pow(widest, column / (columns - 1.0)); }

}  // namespace

Regression small_regression() { return {model_file("logistic.csv"), "x1..x5"}; }

double true_coefficient(int column, int columns, double widest) {
  return (column % 2 == 0 ? 2 : -2) / std::sqrt(columns) / spread(column, columns, widest);
}

Regression generate_regression(const std::string& name, int rows, int columns, double widest,
                               std::uint64_t seed) {
  std::filesystem::create_directories(DAMPC_PAPER_DATA);
  const std::string path = DAMPC_PAPER_DATA "/" + name + ".csv";
  std::ofstream file(path, std::ios::binary);
  std::vector<double> spreads;
  std::vector<double> coefficients;
  for (int column = 0; column < columns; ++column) {
    file << fmt::format("x{},", column + 1);
    spreads.push_back(spread(column, columns, widest));
    coefficients.push_back(true_coefficient(column, columns, widest));
  }
  file << "y\n";

  std::mt19937_64 engine(seed);
  std::normal_distribution normal;
  for (int row = 0; row < rows; ++row) {
    double standard = normal(engine);
    double log_odds = 0.5;
    for (int column = 0; column < columns; ++column) {
      standard = 0.6 * standard + 0.8 * normal(engine);
      const double value = std::round(1000 * standard * spreads[column]) / 1000;
      log_odds += value * coefficients[column];
      file << fmt::format("{},", value);
    }
    file << (std::bernoulli_distribution(1 / (1 + std::exp(-log_odds)))(engine) ? "1\n" : "0\n");
  }
  if (!file.flush()) throw Error(fmt::format("cannot write {}", path));
  return {path, fmt::format("x1..x{}", columns)};
}

Example normal_normal() { return compile("normal_normal.dam", {}); }

Example beta_binomial(int parts, const std::vector<std::int64_t>& trials) {
  Data data;
  if (trials.empty()) {
    data.add_file(model_file("beta_binomial.json"));
  } else {
    data.set("y", {.dims = {std::ssize(trials)}, .is_int = true, .ints = trials});
  }
  data.set_text("parts", std::to_string(parts));
  return compile("beta_binomial.dam", std::move(data));
}

Example logistic(const Regression& regression, int cost) {
  Data data = data_of(regression);
  data.set_text("cost", std::to_string(cost));
  return compile("logistic.dam", std::move(data));
}

Example higgs(const Regression& regression) { return compile("higgs.dam", data_of(regression)); }

Example mixture(int nodes) {
  Data data;
  data.add_file(model_file("mixture.csv"));
  data.set_text("nodes", std::to_string(nodes));
  return compile("mixture.dam", std::move(data));
}

ParameterValues mixture_truth() {
  return {{"w", {0.1, 0.65, 0.25}}, {"mu1", {-10}}, {"mu2", {0}}, {"mu3", {15}}, {"sigma", {2, 5, 5}}};
}

Point point_at(const CompiledDensity& density, const ParameterValues& values) {
  Point point = make_point(density);
  density.place(values, point);
  density.reset(point);
  return point;
}

}  // namespace dampc::paper
