#include "codegen/kernel.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <numeric>

#include "support/log_product.hpp"

namespace dampc::codegen {
namespace {

template <int Width>
void add_sums(const double* sums, std::int64_t size, double* totals) {
  for (std::int64_t k = 0; k < size; ++k, sums += Width)
    totals[k] += std::accumulate(sums + 1, sums + Width, *sums);
}

}  // namespace

std::int64_t Kernel::offset_of(std::int64_t product) const {
  return whole_lines(lanes_) + product * whole_lines(2 * lanes_ + 1);
}

std::int64_t Kernel::add_product(bool is_log1p, std::optional<std::int64_t> partial) {
  products_.push_back({offset_of(std::ssize(products_)), is_log1p, partial});
  return products_.back().offset;
}

std::int64_t Kernel::add_partials(std::int64_t first, std::int64_t size, int width) {
  partials_.push_back({state_size(), first, size, width});
  partials_size_ += whole_lines(size * width);
  return partials_.back().offset;
}

void Kernel::start(double* state, bool has_failed) const {
  std::fill_n(state, lanes_, 0.0);
  for (const Product& product : products_)
    start_log_product(state + product.offset, lanes_, product.is_log1p);
  state[failure_offset()] = has_failed ? 1 : 0;
  std::fill_n(state + value_size(), partials_size_, 0.0);
}

void Kernel::restore_lanes(std::int64_t count, const double* saved, double* state) const {
  std::copy_n(saved, count, state);
  for (const Product& product : products_) {
    for (const std::int64_t offset : {product.offset, product.offset + lanes_})
      std::copy_n(saved + offset, count, state + offset);
  }
}

double Kernel::finish(const double* state, double* partials) const {
  double total = std::accumulate(state, state + lanes_, 0.0);
  for (const Product& product : products_) {
    (product.partial ? partials[*product.partial] : total) +=
        finish_log_product(state + product.offset, lanes_, product.is_log1p);
  }
  for (const Partials& each : partials_) {
    const auto add = each.width == 1 ? add_sums<1> : each.width == 4 ? add_sums<4> : add_sums<8>;
    add(state + each.offset, each.size, partials + each.first);
  }
  return total;
}

void Kernel::sum(std::span<const Rows> stretches, std::span<const Point* const> points,
                 std::span<Outcome> outcomes, Context& context, std::span<double> partials) const {
  const auto size = static_cast<std::size_t>(state_size());
  const auto saved_size = static_cast<std::size_t>(value_size());
  const std::size_t needed = points.size() * (size + saved_size) + line;
  if (context.states.size() < needed) context.states.resize(needed);
  void* aligned = context.states.data();
  std::size_t room = context.states.size() * sizeof(double);
  auto* states = static_cast<double*>(std::align(line * sizeof(double), sizeof(double), aligned, room));
  double* saved = states + points.size() * size;

  std::array<const double*, max_batch> caches{};
  for (std::size_t k = 0; k < points.size(); ++k) {
    caches[k] = points[k]->cache.data();
    start(states + k * size, outcomes[k].status != Status::Ok);
  }
  context.outcomes = outcomes.data();
  const auto run = [&](std::int64_t first, std::int64_t blocks, std::int64_t repeated) {
    function(&context, caches.data(), states, std::ssize(points), first, blocks, first * lanes_ - repeated,
             repeated);
  };
  for (const Rows& rows : stretches) {
    const std::int64_t whole = rows.count / lanes_;
    if (whole > 0) run(rows.first_block, whole, 0);
    // A last block that is not full begins with rows that have been counted, so those lanes are undone.
    const std::int64_t repeated = (whole + 1) * lanes_ - rows.count;
    if (repeated == lanes_) continue;
    for (std::size_t k = 0; k < points.size(); ++k)
      std::copy_n(states + k * size, saved_size, saved + k * saved_size);
    run(rows.first_block + whole, 1, repeated);
    for (std::size_t k = 0; k < points.size(); ++k)
      restore_lanes(repeated, saved + k * saved_size, states + k * size);
  }
  context.rethrow();
  for (std::size_t k = 0; k < points.size(); ++k) {
    if (outcomes[k].status == Status::Ok)
      outcomes[k].value = finish(states + k * size, partials.data() + k * (partials.size() / points.size()));
  }
}

}  // namespace dampc::codegen
