// The terms of the log density at some of a chain's draws. A walk has them anyway, so they cost no
// evaluation.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "dampc/sample.hpp"

namespace dampc::sampler {

/// Evenly spaced rows, of a bounded number however many it is offered.
class TermSample {
 public:
  void offer(std::span<const double> terms);
  const std::vector<std::vector<double>>& rows() const { return rows_; }

 private:
  std::vector<std::vector<double>> rows_;
  std::int64_t offered_ = 0;
  std::int64_t stride_ = 1;
};

/// Sets each used surrogate against what it stands for, or against the next above that which was evaluated.
void compare_surrogates(const ModelInfo& info, std::span<const TermSample* const> chains,
                        std::vector<SurrogateReport>& surrogates);

}  // namespace dampc::sampler
