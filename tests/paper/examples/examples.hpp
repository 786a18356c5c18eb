// The models of models/paper, compiled for their data. These functions throw Error.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "dampc/compiler.hpp"

namespace dampc::paper {

using Example = std::shared_ptr<const CompiledDensity>;

/// A CSV file for a logistic regression, with its columns as `--bind` takes them.
struct Regression {
  std::string path;
  std::string covariates;
  std::string outcome = "y";
};

/// The one beside the models: 1,000 rows of 5 covariates.
Regression small_regression();

/// Writes NAME.csv in the build folder. The covariates are normal and correlated, with standard deviations
/// from 1 up to `widest`. The intercept is 0.5, and the coefficients are those of `true_coefficient`.
Regression generate_regression(const std::string& name, int rows, int columns, double widest,
                               std::uint64_t seed);
/// Columns count from 0.
double true_coefficient(int column, int columns, double widest);

Example normal_normal();
/// With no trials, it takes those beside the model.
Example beta_binomial(int parts, const std::vector<std::int64_t>& trials = {});
Example logistic(const Regression& regression, int cost);
Example higgs(const Regression& regression);
Example mixture(int nodes);

/// The values that made the mixture's data.
ParameterValues mixture_truth();

Point point_at(const CompiledDensity& density, const ParameterValues& values);

}  // namespace dampc::paper
