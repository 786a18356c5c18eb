// The terms of the log density at some of a chain's draws. A walk has them anyway, so they are free.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "dampc/sample.hpp"

namespace dampc::sampler {

/// Keeps a bounded number of evenly spaced rows, however many it is offered.
class TermSample {
 public:
  void offer(std::span<const double> terms);
  const std::vector<std::vector<double>>& rows() const { return rows_; }

 private:
  std::vector<std::vector<double>> rows_;
  std::int64_t offered_ = 0;
  std::int64_t stride_ = 1;
};

/// Compares each used surrogate with what it stands for, or with the next evaluated factor above that.
void compare_surrogates(const ModelInfo& info, std::span<const TermSample* const> chains,
                        std::vector<SurrogateReport>& surrogates);

}  // namespace dampc::sampler
