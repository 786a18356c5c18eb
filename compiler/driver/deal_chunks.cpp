#include "driver/deal_chunks.hpp"

#include <algorithm>
#include <cmath>

#include "driver/nominal_costs.hpp"
#include "ir/cost.hpp"

namespace dampc {
namespace {

/// Seconds to clear a partial derivative and add it to a total. A chunk costs at least 30 times all of these.
constexpr double partial_cost = 0.5 * nanosecond;
constexpr double min_work_to_overhead = 30;

double block_cost(const ir::RowSum& sum) {
  const double row_cost = nanosecond * ir::cost_of(sum.loop->body, sum.obstacle.empty());
  return std::max(row_cost * sum.lanes, 0.1 * nanosecond);
}

std::int64_t blocks_in(const ir::RowSum& sum, const ir::RowSum::Part& part) {
  return (part.rows + sum.lanes - 1) / sum.lanes;
}

/// `room` is the cost that the last chunk can still take. Rounding up leaves no crumb for one chunk more.
void deal(std::size_t kernel, const ir::RowSum& sum, const ir::RowSum::Part& part, double chunk_cost,
          double& room, GradientExecutable& out) {
  const double cost = block_cost(sum);
  for (std::int64_t done = 0; done < blocks_in(sum, part);) {
    if (room <= 0) {
      out.chunks.emplace_back();
      room = chunk_cost * (1 + 1e-6);
    }
    std::vector<GradientExecutable::Piece>& pieces = out.chunks.back();
    if (pieces.empty() || pieces.back().kernel != kernel) pieces.push_back({kernel});
    const auto blocks = static_cast<std::int64_t>(
        std::min(std::ceil(room / cost), static_cast<double>(blocks_in(sum, part) - done)));
    pieces.back().rows.push_back(
        {part.first_block + done, std::min(blocks * sum.lanes, part.rows - done * sum.lanes)});
    done += blocks;
    room -= cost * static_cast<double>(blocks);
  }
}

}  // namespace

void deal_chunks(const std::vector<ir::RowSum>& sums, GradientExecutable& out) {
  GradientInfo& info = out.info;
  std::int64_t largest_state = 0;
  for (const codegen::Kernel& kernel : out.kernels)
    largest_state = std::max(largest_state, kernel.state_size());
  const double overhead = chunk_overhead + partial_cost * (static_cast<double>(info.partials) +
                                                           static_cast<double>(largest_state));
  double total = 0;
  for (const ir::RowSum& sum : sums) {
    for (const ir::RowSum::Part& part : sum.parts) {
      total += block_cost(sum) * static_cast<double>(blocks_in(sum, part));
      info.row_bytes += 8 * blocks_in(sum, part) * sum.lanes * sum.columns;
    }
  }
  const double least = std::max(min_chunk_cost, min_work_to_overhead * overhead);
  const double count = std::floor(std::clamp(total / least, 1.0, max_chunks));
  double room = 0;
  for (std::size_t kernel = 0; kernel < sums.size(); ++kernel) {
    for (const ir::RowSum::Part& part : sums[kernel].parts)
      deal(kernel, sums[kernel], part, total / count, room, out);
  }
  info.chunks = static_cast<int>(out.chunks.size());
  info.row_cost = total + overhead * info.chunks;
}

}  // namespace dampc
