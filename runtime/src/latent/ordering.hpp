// An order of elimination that keeps a sparse Cholesky factor sparse.
#pragma once

#include <cstdint>
#include <vector>

namespace dampc::latent {

/// Each row has the numbers of the later rows that it meets, in any order and with no repeats.
using Pattern = std::vector<std::vector<std::uint32_t>>;

/// Returns each row's place, by approximate minimum degree.
std::vector<std::uint32_t> elimination_order(const Pattern& pattern);

}  // namespace dampc::latent
