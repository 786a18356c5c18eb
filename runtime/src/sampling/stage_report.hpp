// From a stage and its executors to what a run says of it.
#pragma once

#include <algorithm>

#include "dampc/sample.hpp"
#include "sampling/executor.hpp"

namespace dampc::sampler {

/// With no counts yet.
inline StageReport report_of(const Stage& stage, const ModelInfo& info) {
  const auto is_foreign = [&](const Summand& summand) {
    return summand.sign > 0 && info.terms[summand.term].is_foreign;
  };
  return {.name = stage.name,
          .tier = stage.tier,
          .is_split = stage.is_split,
          .cost = stage.cost,
          .is_foreign = std::ranges::any_of(stage.summands, is_foreign)};
}

inline void add_usage(StageReport& report, const Stage& stage, const Executor& executor) {
  report.evaluations += executor.usage(stage.summands.front().term).evaluations;
  for (const Summand& summand : stage.summands) {
    if (summand.sign > 0) report.seconds += executor.usage(summand.term).seconds;
  }
}

}  // namespace dampc::sampler
