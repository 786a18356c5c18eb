// Lets an engine go by a flow in the slices where that beats its own way.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "flow/flow.hpp"

namespace dampc::sampler {

class FlowSwitch {
 public:
  FlowSwitch(const Setting& setting, const Density& density, Chains chains, Flow::CourseMaker make_course);

  /// Decides for the next slice. `own` gives what a term has taken outside the flow.
  bool choose(const std::function<Usage(std::size_t term)>& own);
  /// Null unless the last choice was for it.
  Flow* chosen() const { return is_on_ ? flow_.get() : nullptr; }

  /// Adds what the flow has done of the stage.
  void add_usage(StageReport& report, const Stage& stage) const;
  void begin_sampling();

 private:
  bool suits(const std::function<Usage(std::size_t term)>& own);

  Setting setting_;
  const Density& density_;
  Chains chains_;
  Flow::CourseMaker make_course_;
  /// By term: nominal seconds, until they have been measured.
  std::vector<double> costs_;
  std::unique_ptr<Flow> flow_;
  bool is_on_ = false;
  bool is_sampling_ = false;
};

}  // namespace dampc::sampler
