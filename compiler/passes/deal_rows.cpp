#include <algorithm>

#include "passes/row_passes.hpp"

namespace dampc::passes {

std::vector<std::vector<std::int64_t>> deal_rows(const ir::Factor& factor, std::int64_t rows) {
  const std::vector<ast::TierShare>& shares = factor.syntax->tiers;
  if (shares.size() <= 1) {
    const std::int64_t count = std::clamp<std::int64_t>(factor.split, 1, rows);
    std::vector<std::vector<std::int64_t>> parts(static_cast<std::size_t>(count));
    for (std::int64_t first = 0; first < count; ++first) {
      std::vector<std::int64_t>& part = parts[static_cast<std::size_t>(first)];
      part.reserve(static_cast<std::size_t>(rows / count + 1));
      for (std::int64_t row = first; row < rows; row += count) part.push_back(row);
    }
    return parts;
  }
  // Each row goes to the part that is furthest behind its share, so every stretch of the data is shared
  // alike.
  std::vector<std::vector<std::int64_t>> parts(shares.size());
  for (std::int64_t row = 0; row < rows; ++row) {
    const auto shortfall = [&](std::size_t part) {
      return shares[part].fraction * static_cast<double>(row + 1) - static_cast<double>(parts[part].size());
    };
    std::size_t neediest = 0;
    for (std::size_t part = 1; part < parts.size(); ++part) {
      if (shortfall(part) > shortfall(neediest)) neediest = part;
    }
    parts[neediest].push_back(row);
  }
  return parts;
}

}  // namespace dampc::passes
