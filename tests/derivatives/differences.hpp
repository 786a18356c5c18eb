// Compiled gradients, held against finite differences.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "dampc/compiler.hpp"
#include "dampc/gradient.hpp"
#include "evaluator/reference/evaluator.hpp"

namespace dampc::testing {

using Position = std::vector<double>;

struct Slopes {
  Outcome outcome;
  /// Empty unless the outcome is a finite value.
  std::vector<double> gradient;
};

struct Comparison {
  /// A line for each.
  std::string mismatches;
  /// Slopes that the differences give to at least three digits, and so not zero.
  int confirmed = 0;
  /// Coordinates in which the function has a kink, a jump or the edge of its domain within a step.
  int undecided = 0;
};

/// `value` has one number for each of `position`. At most 40 coordinates are tried, evenly spread.
Comparison compare_with_differences(const std::function<double(const Position&)>& value,
                                    const Position& position, const std::vector<double>& gradient);

class Differentiated {
 public:
  explicit Differentiated(const std::string& source, const reference::DataValues& data = {},
                          bool optimise = true)
      : Differentiated(source, data, BindOptions{.optimise = optimise}) {}
  Differentiated(const std::string& source, const reference::DataValues& data, BindOptions options);

  const CompiledDensity* operator->() const { return density_.get(); }

  /// As one batch. Each of the three parts gets a workspace of its own.
  std::vector<Slopes> at(const std::vector<Position>& positions) const;
  Slopes at(const Position& position) const { return at(std::vector<Position>{position})[0]; }
  /// The sum of the Density's terms, up to the first that stops.
  Outcome value_at(const Position& position) const;
  Position coordinates_of(const ParameterValues& values) const;

  /// Holds the value and the gradient against the Density's terms.
  Comparison compare(const Position& position) const;
  /// The same for `constrained_gradient`, against its own value.
  Comparison compare_constrained(const Position& values) const;

 private:
  std::shared_ptr<const CompiledDensity> density_;
  std::vector<std::unique_ptr<Workspace>> workspaces_;
};

/// Equal for results that have the same bits.
std::string describe(const Slopes& slopes);

Array reals(std::int64_t count, const std::function<double(double)>& value);
Array ints(std::int64_t count, const std::function<std::int64_t(std::int64_t)>& value);

/// Checks a model that is smooth everywhere, at the origin and elsewhere, alone and in a batch.
void check_smooth(const std::string& source, const reference::DataValues& data = {}, bool optimise = true);

}  // namespace dampc::testing
