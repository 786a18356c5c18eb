// The whole log density at one point after another, for code that has a workspace and no team.
#pragma once

#include "dampc/plan.hpp"

namespace dampc::sampler {

/// Threads may use this at once, each with its own point and workspace.
class PlainDensity {
 public:
  explicit PlainDensity(const Density& density)
      : density_(density), stage_(make_plan(density.info(), Method::Mh).front()) {}

  double cost() const { return stage_.cost; }
  /// Resets the point and writes its terms, up to the first that is not finite.
  Outcome evaluate(Point& point, Workspace& workspace) const;

 private:
  const Density& density_;
  Stage stage_;
};

}  // namespace dampc::sampler
