#include "codegen/kernel.hpp"

#include <algorithm>
#include <numeric>

#include "support/log_product.hpp"

namespace dampc::codegen {

std::int64_t KernelState::offset_of(std::int64_t product) const {
  const auto whole_lines = [](std::int64_t count) { return (count + line - 1) / line * line; };
  return whole_lines(lanes_) + product * whole_lines(lanes_ + log_product_extras);
}

std::int64_t KernelState::add_product(bool is_log1p) {
  is_log1p_.push_back(is_log1p);
  return offset_of(std::ssize(is_log1p_) - 1);
}

void KernelState::start(double* state) const {
  std::fill_n(state, lanes_, 0.0);
  std::int64_t product = 0;
  for (const bool is_log1p : is_log1p_) start_log_product(state + offset_of(product++), lanes_, is_log1p);
  state[failure_offset()] = 0;
}

double KernelState::finish(const double* state) const {
  double sum = std::accumulate(state, state + lanes_, 0.0);
  std::int64_t product = 0;
  for (const bool is_log1p : is_log1p_)
    sum += finish_log_product(state + offset_of(product++), lanes_, is_log1p);
  return sum;
}

}  // namespace dampc::codegen
