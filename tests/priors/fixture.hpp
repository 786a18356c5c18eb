#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "dampc/compiler.hpp"

namespace dampc::testing {

/// The values of the parameters and transformed parameters, by column.
using Row = std::vector<double>;

/// `data` is the inside of a JSON object.
std::shared_ptr<const CompiledDensity> compile_model(const std::string& source, const std::string& data = "",
                                                     const ForeignFunctions& functions = {});

Row values_at(const Density& model, std::span<const double> unconstrained);

/// Returns the point that is this many spreads from each centre.
std::vector<double> off_centre(const Density& model, double spreads);

/// Returns a 1 for each coordinate that the prior covers, and a 0 for each other.
std::string coverage_of(const Density& model);

/// Draws from a model's prior. It checks that each covered coordinate is finite, and each other one
/// untouched.
class PriorDraws {
 public:
  /// Each coordinate comes in as `incoming`.
  explicit PriorDraws(const Density& model, double incoming = 0.5);
  explicit PriorDraws(const std::string& source, const std::string& data = "", double incoming = 0.5)
      : PriorDraws(*compile_model(source, data), incoming) {}

  const std::string& coverage() const { return coverage_; }
  const std::vector<Row>& rows() const { return rows_; }

  /// Returns whether the statistic's mean is within five standard errors of `expected`, and reports it if
  /// not.
  bool has_mean(const std::function<double(const Row&)>& statistic, double expected) const;
  bool has_moments(std::size_t column, double mean, double sd) const;
  bool has_share_below(std::size_t column, double value, double share) const;

 private:
  std::string coverage_;
  std::vector<Row> rows_;
};

}  // namespace dampc::testing
