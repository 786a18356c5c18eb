#include "dampc/gradient.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace dampc {

Outcome differentiate(const Gradient& gradient, std::span<const double> unconstrained,
                      std::span<double> derivatives, Workspace& workspace) {
  const GradientInfo& info = gradient.info();
  Point point{.unconstrained = {unconstrained.begin(), unconstrained.end()},
              .cache = std::vector<double>(info.cache_size)};
  const Point* const batch = &point;
  std::vector<double> sum(info.partials);
  std::vector<double> partials(info.partials);
  Outcome outcome;
  gradient.begin(point, outcome, workspace);
  for (int chunk = 0; chunk < info.chunks && outcome.status == Status::Ok; ++chunk) {
    const double so_far = outcome.value;
    gradient.sum_rows(chunk, {&batch, 1}, {&outcome, 1}, partials, workspace);
    outcome.value = so_far + outcome.value;
    std::ranges::transform(sum, partials, sum.begin(), std::plus{});
  }
  if (outcome.status == Status::Ok && std::isfinite(outcome.value))
    gradient.finish(point, sum, derivatives, workspace);
  return outcome;
}

}  // namespace dampc
