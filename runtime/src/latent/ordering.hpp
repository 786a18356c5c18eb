// An order of elimination that keeps a sparse Cholesky factor sparse.
#pragma once

#include <cstdint>
#include <vector>

namespace dampc::latent {

/// Each row has the numbers of the later rows that it meets, in any order and with no repeats.
using Pattern = std::vector<std::vector<std::uint32_t>>;

/// Returns each row's place, by approximate minimum degree.
std::vector<std::uint32_t> elimination_order(const Pattern& pattern);

/// An order for an incomplete factor. Its last few rows are a border, which is kept dense.
struct BorderedOrder {
  std::vector<std::uint32_t> places;
  std::size_t border = 0;
  /// Two variables lie outside the border, and rows of the same one never meet, as for two crossed factors.
  bool is_bipartite = false;
};

/// Each variable is a list of rows, and the shortest come first. Those are the border: fixed effects, and
/// factors with few levels. The others stay whole, and go by the mean number of rows that their rows meet.
BorderedOrder bordered_order(const Pattern& pattern, std::vector<std::vector<std::uint32_t>> variables);

}  // namespace dampc::latent
