// A model run through the compiler, answering in the reference evaluator's terms.
#pragma once

#include <memory>
#include <span>

#include "dampc/compiler.hpp"
#include "evaluator/reference/evaluator.hpp"

namespace dampc::testing {

/// Binding failed: the transformed data stopped, or the model is sure to stop at every point.
class Refusal : public Error {
 public:
  using Error::Error;
};

class Compiled {
 public:
  /// Throws Refusal, or Error if the source is not well formed.
  Compiled(const std::string& source, const reference::DataValues& data, bool optimise);

  /// Evaluates the points as one batch. `transform` reports the terms that belong to no factor, and `draw` is
  /// filled in only where every term succeeds.
  std::vector<reference::Evaluation> at(std::span<const reference::PointValues> values) const;
  reference::Evaluation at(const reference::PointValues& values) const { return at({&values, 1})[0]; }

  const CompiledDensity& density() const { return *density_; }

 private:
  std::vector<Outcome> evaluate(std::size_t term, std::vector<Point>& points) const;
  reference::PointValues draw_at(Point& point) const;

  std::shared_ptr<const CompiledDensity> density_;
  std::shared_ptr<Workspace> workspace_;
};

/// Compares the compiled model, with and without optimisation, with the reference evaluator, and a batch with
/// single points. Describes each disagreement on a line; empty if there is none. The evaluator is slow, so it
/// sees only the first `reference_points`.
std::string find_disagreements(const std::string& source, const reference::DataValues& data,
                               const std::vector<reference::PointValues>& points,
                               std::size_t reference_points);

}  // namespace dampc::testing
