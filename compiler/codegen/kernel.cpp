#include "codegen/kernel.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <numeric>

#include "support/log_product.hpp"

namespace dampc::codegen {

std::int64_t Kernel::offset_of(std::int64_t product) const {
  const auto whole_lines = [](std::int64_t count) { return (count + line - 1) / line * line; };
  return whole_lines(lanes_) + product * whole_lines(2 * lanes_ + 1);
}

std::int64_t Kernel::add_product(bool is_log1p) {
  is_log1p_.push_back(is_log1p);
  return offset_of(std::ssize(is_log1p_) - 1);
}

void Kernel::start(double* state) const {
  std::fill_n(state, lanes_, 0.0);
  std::int64_t product = 0;
  for (const bool is_log1p : is_log1p_) start_log_product(state + offset_of(product++), lanes_, is_log1p);
  state[failure_offset()] = 0;
}

void Kernel::restore_lanes(std::int64_t count, const double* saved, double* state) const {
  std::copy_n(saved, count, state);
  for (std::int64_t product = 0; product < std::ssize(is_log1p_); ++product) {
    for (const std::int64_t offset : {offset_of(product), offset_of(product) + lanes_})
      std::copy_n(saved + offset, count, state + offset);
  }
}

double Kernel::finish(const double* state) const {
  double total = std::accumulate(state, state + lanes_, 0.0);
  std::int64_t product = 0;
  for (const bool is_log1p : is_log1p_)
    total += finish_log_product(state + offset_of(product++), lanes_, is_log1p);
  return total;
}

void Kernel::sum(std::int64_t first_block, std::int64_t rows, std::span<const Point* const> points,
                 std::span<Outcome> outcomes, Context& context) const {
  const auto size = static_cast<std::size_t>(state_size());
  const std::size_t all = points.size() * size;
  if (context.states.size() < 2 * all + line) context.states.resize(2 * all + line);
  void* aligned = context.states.data();
  std::size_t room = context.states.size() * sizeof(double);
  auto* states = static_cast<double*>(std::align(line * sizeof(double), sizeof(double), aligned, room));

  std::array<const double*, largest_batch> caches{};
  for (std::size_t k = 0; k < points.size(); ++k) {
    caches[k] = points[k]->cache.data();
    start(states + k * size);
  }
  context.outcomes = outcomes.data();
  const std::int64_t whole = rows / lanes_;
  if (whole > 0)
    function(&context, caches.data(), states, std::ssize(points), first_block, whole, first_block * lanes_);
  // A last block that is not full begins with rows that have been counted, so those lanes are undone.
  if (const std::int64_t repeated = (whole + 1) * lanes_ - rows; repeated < lanes_) {
    const double* saved = states + all;
    std::copy_n(states, all, states + all);
    const std::int64_t last = first_block + whole;
    function(&context, caches.data(), states, std::ssize(points), last, 1, last * lanes_ - repeated);
    for (std::size_t offset = 0; offset < all; offset += size)
      restore_lanes(repeated, saved + offset, states + offset);
  }
  for (std::size_t k = 0; k < points.size(); ++k) {
    if (outcomes[k].status == Status::Ok) outcomes[k].value = finish(states + k * size);
  }
}

}  // namespace dampc::codegen
