// A guess at a stage's value at a point where it has not been evaluated.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "approx/correction.hpp"

namespace dampc::sampler {

/// A regression on the latest values. For a stage that takes a surrogate away, the values are its errors.
class Trend {
 public:
  void observe(std::span<const double> x, double value);

  /// Fits again if enough is new and fitting stays a small part of the time. Returns whether it did.
  bool refresh(const CovarianceFactor& basis);
  /// Returns the number of fits so far.
  int edition() const { return edition_; }

  double at(std::span<const double> x);

 private:
  /// Ring buffers of the latest observations.
  std::vector<double> positions_;
  std::vector<double> values_;
  std::size_t observed_ = 0;
  std::size_t next_fit_ = 1;
  double rests_until_ = 0;

  int edition_ = 0;
  double level_ = 0;
  std::optional<Correction> shape_;
  std::vector<double> scratch_;
};

}  // namespace dampc::sampler
