// Models that are written in C++, with no compiler.
#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dampc/model.hpp"

namespace dampc {

/// The open interval in which each value of a parameter lies.
struct Bounds {
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();
};

/// A parameter's place among the values of all the parameters, which come in the order of declaration.
struct Parameter {
  std::size_t offset = 0;
  std::size_t size = 0;

  /// Returns the parameter's part of all the values, or of a gradient.
  template <class Number>
  std::span<Number> of(std::span<Number> values) const {
    return values.subspan(offset, size);
  }
};

/// The log density of a factor, given the finite values of all the parameters on their own scale. -Inf, +Inf
/// and NaN reject the point.
///
/// It must be deterministic. It is called from several threads at once, and at points that no chain visits.
/// So an Error that it throws ends a run only if a chain needs that point. Any other exception ends the run
/// at once, and reaches the caller.
using LogDensity = std::function<double(std::span<const double> values)>;

/// A log density that also writes its derivative for each value. `gradient` arrives as zeros.
using LogDensityGradient = std::function<double(std::span<const double> values, std::span<double> gradient)>;

struct FactorOptions {
  /// The tier is from 1 to 9. Lower tiers are tested first.
  int tier = 1;
  /// The nominal seconds of a call. By default tier 1 takes a microsecond, and each tier 30 times the last.
  std::optional<double> cost = std::nullopt;
};

/// Collects parameters and factors, in any order. A call that throws Error has changed nothing.
class ModelBuilder {
 public:
  /// A factor or surrogate of one builder.
  class Factor {
    friend class ModelBuilder;
    std::shared_ptr<const Term> term_;
  };

  explicit ModelBuilder(std::string name = "model");

  /// These declare a scalar parameter and a vector parameter.
  Parameter parameter(const std::string& name, Bounds bounds = {});
  Parameter parameter(const std::string& name, std::size_t size, Bounds bounds = {});

  /// Adds a summand of the log density. The model has a gradient if every prior and factor has one.
  Factor factor(const std::string& name, const FactorOptions& options, LogDensity log_density,
                LogDensityGradient gradient = {});
  /// Adds a prior, as `factor` does. The first prior's tier also holds the log Jacobian of the bounds.
  Factor prior(const std::string& name, const FactorOptions& options, LogDensity log_density,
               LogDensityGradient gradient = {});

  /// Adds a cheap approximation of `other`, in a lower tier. It changes speed and never the posterior.
  /// `other` can have one surrogate, and may be a surrogate itself.
  Factor surrogate(const std::string& name, const Factor& other, const FactorOptions& options,
                   LogDensity log_density);

  /// Turns the values of all the parameters into a point for `Options::starts`. A NaN stays NaN.
  std::vector<double> unconstrain(std::span<const double> values) const;

  /// The model holds copies of the callables, and does not need the builder.
  Model build() const;

 private:
  class Built;
  struct Entry {
    std::shared_ptr<const Term> term;
    LogDensity log_density;
    LogDensityGradient gradient;
  };

  Parameter add_parameter(Variable variable, Bounds bounds);
  Factor add_term(Term term, const FactorOptions& options, LogDensity log_density,
                  LogDensityGradient gradient);

  std::string name_;
  std::vector<Variable> variables_;
  /// The bounds of each value.
  std::vector<Bounds> bounds_;
  std::vector<Entry> entries_;
};

}  // namespace dampc
