#include "latent/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>

namespace dampc::latent {

std::vector<std::uint32_t> elimination_order(const Pattern& pattern) {
  const auto size = static_cast<int>(pattern.size());
  std::vector<Eigen::Triplet<float>> entries;
  for (int column = 0; column < size; ++column) {
    entries.emplace_back(column, column, 1);
    for (const std::uint32_t row : pattern[column]) entries.emplace_back(static_cast<int>(row), column, 1);
  }
  Eigen::SparseMatrix<float> lower(size, size);
  lower.setFromTriplets(entries.begin(), entries.end());
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(lower.selfadjointView<Eigen::Lower>(), order);
  std::vector<std::uint32_t> places(pattern.size());
  for (int place = 0; place < size; ++place) places[order.indices()[place]] = place;
  return places;
}

BorderedOrder bordered_order(const Pattern& pattern, std::vector<std::vector<std::uint32_t>> variables) {
  const std::size_t max_border = std::min<std::size_t>(64, pattern.size() / 8);
  BorderedOrder order{std::vector<std::uint32_t>(pattern.size())};
  std::ranges::reverse(variables);
  auto border = variables.end();
  while (border != variables.begin() && order.border + std::prev(border)->size() <= max_border)
    order.border += (--border)->size();

  std::vector<double> degrees(pattern.size());
  for (std::size_t column = 0; column < pattern.size(); ++column) {
    degrees[column] += static_cast<double>(pattern[column].size());
    for (const std::uint32_t row : pattern[column]) ++degrees[row];
  }
  std::ranges::stable_sort(variables.begin(), border, {}, [&](const std::vector<std::uint32_t>& rows) {
    double sum = 0;
    for (const std::uint32_t row : rows) sum += degrees[row];
    return sum / static_cast<double>(rows.size());
  });
  std::uint32_t place = 0;
  for (const std::vector<std::uint32_t>& rows : variables) {
    for (const std::uint32_t row : rows) order.places[row] = place++;
  }

  order.is_bipartite = border - variables.begin() == 2;
  const auto side = [&](std::size_t row) {
    return order.places[row] < variables[0].size() ? 1 : order.places[row] < place - order.border ? 2 : 0;
  };
  for (std::size_t column = 0; column < pattern.size() && order.is_bipartite; ++column) {
    order.is_bipartite = side(column) == 0 || std::ranges::count(pattern[column], side(column), side) == 0;
  }
  return order;
}

}  // namespace dampc::latent
