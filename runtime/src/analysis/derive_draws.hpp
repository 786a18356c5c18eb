// Makes whole draws at points that no chain chose.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "exec/monitor.hpp"

namespace dampc::sampler {

/// Computes transformed parameters and generated quantities, on the context's threads. A rejection makes them
/// NaN, and a fault throws Error.
class DrawDeriver {
 public:
  explicit DrawDeriver(const RunContext& context) : context_(context) {}

  /// Sets the point of a draw, on some thread. It resets the point unless it has placed values there.
  using Locate = std::function<void(std::size_t draw, Point& point, Workspace& workspace)>;
  /// Returns the values of so many draws, one after another. The chain's number keys their random numbers.
  std::vector<double> derive(std::size_t chain, std::size_t count, const Locate& locate);

  /// Returns a warning for each line that rejected draws.
  std::vector<std::string> warnings() const;

 private:
  Outcome derive_one(Point& point, std::size_t chain, std::size_t draw, std::span<double> values,
                     Workspace& workspace) const;

  RunContext context_;
  std::vector<RejectionReport> rejections_;
};

}  // namespace dampc::sampler
