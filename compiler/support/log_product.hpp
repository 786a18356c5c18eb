// A sum of logarithms, kept as a running product in each lane so that a row costs a multiplication.
#pragma once

#include <cstdint>

namespace dampc {

/// A product is trusted between these. Outside, the row's logarithm is taken at once.
inline constexpr double least_product = 1e-290;
inline constexpr double greatest_product = 1e290;

/// The state is `lanes` products, the logarithms taken so far, and the sum's coefficient. A sum of
/// log1p(e) keeps each product less one, so that a tiny e is not rounded away.
inline constexpr int log_product_extras = 2;

void start_log_product(double* state, int lanes, bool is_log1p);

/// The coefficient times the sum of all the logarithms.
double finish_log_product(const double* state, int lanes, bool is_log1p);

/// Takes the logarithms of the products and of one more operand for each lane, and starts afresh.
extern "C" void dampc_spill_product(double* state, const double* operands, std::int64_t lanes,
                                    std::int64_t is_log1p) noexcept;

}  // namespace dampc
