// Densities made of lambdas, and checks on what is drawn from them.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "dampc/runtime.hpp"

namespace dampc::test {

using Coordinates = std::span<const double>;

struct MockTerm {
  Term term;
  std::function<double(Coordinates)> value;
  /// The value of a chunk, if the term has any.
  std::function<double(Coordinates, int)> chunk;
  /// This may change the outcome after either. The chunk is -1 for `evaluate`.
  std::function<void(Coordinates, int, Outcome&)> effect;
};

/// Its one variable, `x`, is the unconstrained point, or `constrain` of each coordinate.
Model mock_model(std::size_t dimension, std::vector<MockTerm> terms, double (*constrain)(double) = nullptr);

/// Its single term is called `target`.
Model mock_model(std::size_t dimension, std::function<double(Coordinates)> log_density);

/// Returns the same model with a gradient, which is the given one or else comes from differences.
using Derivative = std::function<void(Coordinates, std::span<double>)>;
Model with_gradient(Model model, Derivative derivative = {});

/// Returns a model whose single term nominally takes 10 ms.
Model costly_model(std::size_t dimension, std::function<double(Coordinates)> log_density);

/// Returns a term with no rows.
MockTerm mock_term(std::string factor, int tier, std::function<double(Coordinates)> value);

double standard_normal(Coordinates x);
/// A twentieth of this mass lies in a thin arm along the diagonal, which a fit's tail reaches once in
/// thousands of draws, and no axis leads to.
double core_with_arm(Coordinates x);
/// Returns the log density without its constant.
double normal(double x, double mean, double sd);

/// The first coordinate has an sd of 2, and is the log of the variance of the others.
Model upright_funnel(std::size_t dimension);

/// Logistic regression on generated rows, with a column for each scale. The prior is flat, and a tenth of the
/// rows are in tier 1. Its nominal costs are those of far more data, so that passes are shared.
Model logistic_model(int rows, const std::vector<double>& scales);

/// The sampler's tests hold for any seed. `DAMPC_TEST_SEED` tries another.
Options seeded(Method method = Method::Da);

/// Returns whether the result has one warning, which contains `part`.
bool warns(const Result& result, std::string_view part);
/// Returns the message of what `sample` throws.
std::string error_of(const Model& model, const Options& options);

/// Summarises a function of each draw.
Summary summary_of(const Result& result, const std::function<double(Coordinates)>& quantity);

/// The mean and the sd must be within five Monte Carlo standard errors.
void check_moments(const Result& result, const std::function<double(Coordinates)>& quantity, double mean,
                   double sd);
void check_moments(const Result& result, std::size_t column, double mean, double sd);

}  // namespace dampc::test
