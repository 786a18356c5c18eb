#include "sampling/engine.hpp"

#include <algorithm>

namespace dampc::sampler {

std::size_t convoy_count(const Setting& setting, double row_cost, int chunks) {
  constexpr double long_pass = 300e-6;
  const int threads = setting.team.size();
  return row_cost >= long_pass && chunks >= threads ? 1 : std::min(setting.options.chains, threads);
}

}  // namespace dampc::sampler
