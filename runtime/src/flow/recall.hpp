// A model that answers from what has been evaluated ahead.
#pragma once

#include <span>

#include "flow/station.hpp"
#include "sampling/amended.hpp"

namespace dampc::sampler {

/// Its terms have no chunks, and the values of the model's. It evaluates what nobody foresaw.
class Recall : public AmendedDensity {
 public:
  Recall(const Density& inner, Agenda& agenda);

  /// Where it looks from now on.
  void use(const Stations& stations) { stations_ = &stations; }

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override;

 private:
  const Density& model_;
  Agenda& agenda_;
  const Stations* stations_ = nullptr;
};

}  // namespace dampc::sampler
