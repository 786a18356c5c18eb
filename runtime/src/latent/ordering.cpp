#include "latent/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>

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

}  // namespace dampc::latent
