#include "dampc/model.hpp"

namespace dampc {

std::size_t value_count(const Variable& variable) {
  std::size_t count = 1;
  for (const std::int64_t size : variable.dims) count *= static_cast<std::size_t>(size);
  return count;
}

Point make_point(const Density& density) {
  const ModelInfo& info = density.info();
  Point point{.unconstrained = std::vector<double>(info.dimension),
              .terms = std::vector<double>(info.terms.size()),
              .cache = std::vector<double>(info.cache_size)};
  density.reset(point);
  return point;
}

}  // namespace dampc
