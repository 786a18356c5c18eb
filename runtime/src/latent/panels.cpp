#include "latent/panels.hpp"

namespace dampc::latent {

DAMPC_WIDE_SIMD PanelRow column_products(std::span<const double> panel, std::span<const double> v) {
  // There are two sums, since each addition must wait for the one before it.
  RowLanes even;
  RowLanes odd;
  std::size_t row = 0;
  for (; row + 1 < v.size(); row += 2) {
    even.add(&panel[row * panel_width], v[row]);
    odd.add(&panel[(row + 1) * panel_width], v[row + 1]);
  }
  if (row < v.size()) even.add(&panel[row * panel_width], v[row]);
  PanelRow products;
  even.store(products.data());
  odd.add_to(products.data(), 1);
  return products;
}

DAMPC_WIDE_SIMD void add_columns(std::span<const double> panel, const PanelRow& weights,
                                 std::span<double> v) {
  RowLanes factors;
  factors.add(weights.data(), 1);
  for (std::size_t row = 0; row < v.size(); ++row) {
    RowLanes entries;
    entries.add(&panel[row * panel_width], 1);
    const sampler::Lanes sums = factors.low * entries.low + factors.high * entries.high;
    v[row] += (sums[0] + sums[2]) + (sums[1] + sums[3]);
  }
}

DAMPC_WIDE_SIMD void stretch_columns(std::span<const double> direction, double amount,
                                     std::span<double> panel) {
  RowLanes parts;
  parts.add(column_products(panel, direction).data(), amount);
  for (std::size_t row = 0; row < direction.size(); ++row)
    parts.add_to(&panel[row * panel_width], direction[row]);
}

DAMPC_WIDE_SIMD std::array<PanelRow, panel_width> cross_products(std::span<const double> left,
                                                                 std::span<const double> right) {
  std::array<PanelRow, panel_width> products{};
  for (std::size_t first = 0; first < panel_width; first += 4) {
    std::array<RowLanes, 4> sums;
    for (std::size_t place = 0; place < right.size(); place += panel_width) {
#pragma GCC unroll 4
      for (std::size_t column = 0; column < 4; ++column)
        sums[column].add(&right[place], left[place + first + column]);
    }
#pragma GCC unroll 4
    for (std::size_t column = 0; column < 4; ++column) sums[column].store(products[first + column].data());
  }
  return products;
}

}  // namespace dampc::latent
