// The derivative of a model's whole log density.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dampc/model.hpp"

namespace dampc {

struct GradientInfo {
  /// The length of `Point::cache` for a point that is differentiated. It need not be the Density's.
  std::size_t cache_size = 0;
  /// The number of chunks in `Gradient::sum_rows`, and of the partial derivatives each gives for a point.
  int chunks = 0;
  std::size_t partials = 0;
  /// Nominal seconds for `begin` and `finish` together, and for all the chunks at one point of a full batch.
  double point_cost = 0;
  double row_cost = 0;
  /// Bytes that one pass over all the chunks reads.
  std::int64_t row_bytes = 0;
};

/// The log density, with the Jacobian and no surrogate, and its gradient in unconstrained coordinates. The
/// value is that of `begin` plus that of each chunk in order, and may differ from the sum of the terms by
/// rounding. It rejects and fails where the terms do.
///
/// A Gradient has points of its own: `Point::terms` is not used, and the cache has another layout than the
/// Density's. Workspaces are the Density's, and so are the rules for outcomes, batches and threads.
class Gradient {
 public:
  virtual ~Gradient() = default;

  virtual const GradientInfo& info() const = 0;

  /// Does the work that comes before the sums over rows. Whatever the cache held is forgotten.
  virtual void begin(Point& point, Outcome& outcome, Workspace& workspace) const = 0;

  /// Sums one chunk, with its derivatives, for points at which `begin` succeeded, in one pass over the data.
  /// It overwrites `partials`, which has `GradientInfo::partials` numbers for one point after another.
  virtual void sum_rows(int chunk, std::span<const Point* const> points, std::span<Outcome> outcomes,
                        std::span<double> partials, Workspace& workspace) const = 0;

  /// Writes the gradient, given the sum of the chunks' partials. It may be called once after each `begin`,
  /// on any thread, if the value is finite. Where there is no derivative it may write NaN or an infinity.
  virtual void finish(Point& point, std::span<const double> partials, std::span<double> gradient,
                      Workspace& workspace) const = 0;
};

/// Runs all three parts at one position. `derivatives` is written only if the outcome is a finite value.
Outcome differentiate(const Gradient& gradient, std::span<const double> unconstrained,
                      std::span<double> derivatives, Workspace& workspace);

}  // namespace dampc
