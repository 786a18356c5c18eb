#include "core/random.hpp"

#include <Random123/philox.h>

#include <cmath>

namespace dampc::sampler {
namespace {

double signed_unit(std::uint64_t bits) {
  return (static_cast<double>(static_cast<std::int32_t>(bits)) + 0.5) * 0x1p-31;
}

}  // namespace

void RandomStream::refill() {
  const r123::Philox4x64::ctr_type block =
      r123::Philox4x64()({{counter_[0], counter_[1], counter_[2], counter_[3]}}, {{key_.seed, key_.chain}});
  block_ = {block[0], block[1], block[2], block[3]};
  ++counter_[3];
  used_ = 0;
}

// This is Marsaglia's polar method.
void RandomStream::fill_normal(std::span<double> values) {
  for (std::size_t filled = 0; filled < values.size();) {
    const std::uint64_t bits = word();
    const double x = signed_unit(bits);
    const double y = signed_unit(bits >> 32);
    const double square = x * x + y * y;
    if (square >= 1) continue;
    const double stretch = std::sqrt(-2 * std::log(square) / square);
    values[filled++] = x * stretch;
    if (filled < values.size()) values[filled++] = y * stretch;
  }
}

}  // namespace dampc::sampler
