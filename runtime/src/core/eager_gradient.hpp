// The common part of the gradients that have no sums over rows.
#pragma once

#include <algorithm>
#include <stdexcept>

#include "dampc/gradient.hpp"

namespace dampc {

/// `begin` does all the work, and leaves the derivatives in the point's cache.
class EagerGradient : public Gradient {
 public:
  /// `cost` is the nominal seconds of `begin`.
  EagerGradient(std::size_t dimension, double cost) : info_{.cache_size = dimension, .point_cost = cost} {}

  const GradientInfo& info() const final { return info_; }

  void sum_rows(int /*chunk*/, std::span<const Point* const> /*points*/, std::span<Outcome> /*outcomes*/,
                std::span<double> /*partials*/, Workspace& /*workspace*/) const final {
    throw std::logic_error("an eager gradient has no chunks");
  }

  void finish(Point& point, std::span<const double> /*partials*/, std::span<double> gradient,
              Workspace& /*workspace*/) const final {
    std::copy_n(point.cache.begin(), info_.cache_size, gradient.begin());
  }

 private:
  GradientInfo info_;
};

}  // namespace dampc
