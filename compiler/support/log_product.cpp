#include "support/log_product.hpp"

#include <algorithm>
#include <cmath>

namespace dampc {
namespace {

/// The sum of the logarithms, taking as few as the range of a double allows.
double sum_logs(const double* operands, std::int64_t count, bool is_log1p) {
  const auto log_of = [&](double x) { return is_log1p ? std::log1p(x) : std::log(x); };
  double sum = 0;
  double product = is_log1p ? 0 : 1;
  for (std::int64_t lane = 0; lane < count; ++lane) {
    const double operand = operands[lane];
    const double next = is_log1p ? product + operand * (1 + product) : product * operand;
    if ((is_log1p ? operand >= 0 : next > least_product) && next < greatest_product) {
      product = next;
    } else {
      sum += log_of(operand);
    }
  }
  return sum + log_of(product);
}

}  // namespace

void start_log_product(double* state, int lanes, bool is_log1p) {
  std::fill_n(state, lanes, is_log1p ? 0.0 : 1.0);
  std::fill_n(state + lanes, log_product_extras, 0.0);
}

double finish_log_product(const double* state, int lanes, bool is_log1p) {
  return state[lanes + 1] * (state[lanes] + sum_logs(state, lanes, is_log1p));
}

void dampc_spill_product(double* state, const double* operands, std::int64_t lanes,
                         std::int64_t is_log1p) noexcept {
  state[lanes] += sum_logs(state, lanes, is_log1p != 0) + sum_logs(operands, lanes, is_log1p != 0);
  std::fill_n(state, lanes, is_log1p != 0 ? 0.0 : 1.0);
}

}  // namespace dampc
