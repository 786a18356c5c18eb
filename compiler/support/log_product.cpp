#include "support/log_product.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/special_functions.hpp"

namespace dampc {
namespace {

double log_of(double x, bool is_log1p) { return is_log1p ? std::log1p(x) : std::log(x); }

/// Multiplies `operand` into `product` if the result can be trusted. Otherwise it adds both logarithms to
/// `logs`, and starts afresh.
void take(double operand, double& product, double& logs, bool is_log1p) {
  const double next = is_log1p ? product + operand * (1 + product) : product * operand;
  if ((is_log1p ? operand >= 0 : next > min_product) && next < greatest_product) {
    product = next;
  } else {
    logs += log_of(product, is_log1p) + log_of(operand, is_log1p);
    product = is_log1p ? 0 : 1;
  }
}

}  // namespace

void start_log_product(double* state, int lanes, bool is_log1p) {
  std::fill_n(state, lanes, is_log1p ? 0.0 : 1.0);
  std::fill_n(state + lanes, lanes + 1, 0.0);
}

double finish_log_product(const double* state, int lanes, bool is_log1p) {
  const double* lane_logs = state + lanes;
  double logs = std::accumulate(lane_logs, lane_logs + lanes, 0.0);
  double product = state[0];
  for (int lane = 1; lane < lanes; ++lane) take(state[lane], product, logs, is_log1p);
  return lane_logs[lanes] * (logs + log_of(product, is_log1p));
}

void dampc_spill_product(double* state, const double* operands, std::int64_t lanes,
                         std::int64_t is_log1p) noexcept {
  for (std::int64_t lane = 0; lane < lanes; ++lane)
    take(operands[lane], state[lane], state[lanes + lane], is_log1p != 0);
}

void dampc_spill_squares(double* state, const double* roots, std::int64_t lanes) noexcept {
  for (std::int64_t lane = 0; lane < lanes; ++lane) {
    state[lanes + lane] += std::log1p(state[lane]) + log1p_square(roots[lane]);
    state[lane] = 0;
  }
}

}  // namespace dampc
