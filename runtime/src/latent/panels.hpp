// Products with tall, narrow matrices.
#pragma once

#include <array>
#include <span>

#include "core/vectors.hpp"

namespace dampc::latent {

/// A panel has this many columns, and is stored row after row, so that a row fills a cache line.
inline constexpr std::size_t panel_width = 8;
using PanelRow = std::array<double, panel_width>;

inline std::size_t panels_for(std::size_t columns) { return (columns + panel_width - 1) / panel_width; }

/// A row of a panel while it is in registers.
struct RowLanes {
  sampler::Lanes low = {};
  sampler::Lanes high = {};

  [[gnu::always_inline]] void store(double* row) const {
    *reinterpret_cast<sampler::Lanes*>(row) = low;
    *reinterpret_cast<sampler::Lanes*>(row + 4) = high;
  }
  [[gnu::always_inline]] void scale(double factor) {
    low *= factor;
    high *= factor;
  }
  /// These add a multiple of a row to this, and a multiple of this to a row.
  [[gnu::always_inline]] void add(const double* row, double weight) {
    low += weight * *reinterpret_cast<const sampler::Lanes*>(row);
    high += weight * *reinterpret_cast<const sampler::Lanes*>(row + 4);
  }
  [[gnu::always_inline]] void add_to(double* row, double weight) const {
    *reinterpret_cast<sampler::Lanes*>(row) += weight * low;
    *reinterpret_cast<sampler::Lanes*>(row + 4) += weight * high;
  }
};

/// Returns the panel's transpose times v, which may be shorter than the panel.
PanelRow column_products(std::span<const double> panel, std::span<const double> v);
/// Adds the panel times the weights to v, which may be shorter than the panel.
void add_columns(std::span<const double> panel, const PanelRow& weights, std::span<double> v);
/// Multiplies the part of each column along a unit vector by one plus `amount`.
void stretch_columns(std::span<const double> direction, double amount, std::span<double> panel);
/// Returns one panel's transpose times another.
std::array<PanelRow, panel_width> cross_products(std::span<const double> left, std::span<const double> right);

}  // namespace dampc::latent
