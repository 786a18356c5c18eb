// A sum of logarithms, kept as a running product in each lane so that a row costs a multiplication.
#pragma once

#include <cstdint>

namespace dampc {

/// A product is trusted between these. Outside, the logarithms are taken at once.
inline constexpr double min_product = 1e-290;
inline constexpr double greatest_product = 1e290;

// The state is a product for each lane, then for each lane the logarithms taken so far, and then the sum's
// coefficient. A sum of log1p(e) keeps each product less one, so that a tiny e is not rounded away.

void start_log_product(double* state, int lanes, bool is_log1p);

/// The coefficient times the sum of all the logarithms.
double finish_log_product(const double* state, int lanes, bool is_log1p);

/// Takes one more operand into each lane, where some of them would take the product out of its range.
extern "C" void dampc_spill_product(double* state, const double* operands, std::int64_t lanes,
                                    std::int64_t is_log1p) noexcept;

/// Spills the product for a sum of log1p(x^2), given each x, whose square may overflow.
extern "C" void dampc_spill_squares(double* state, const double* roots, std::int64_t lanes) noexcept;

}  // namespace dampc
