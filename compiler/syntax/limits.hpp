// Limits on a model's source. They lie far above real use, and keep every recursive stage within its stack.
#pragma once

#include <cstddef>

namespace dampc::limits {

inline constexpr std::size_t source_bytes = std::size_t{4} << 20;
inline constexpr std::size_t tokens = 200'000;
inline constexpr std::size_t functions = 1000;
/// The most leaves of all the compound variables together.
inline constexpr std::size_t leaves = 100'000;
inline constexpr std::size_t includes = 200;
/// The greatest depth of grammar rules. A bracket costs about a dozen, and a nested statement two.
inline constexpr std::size_t parser_depth = 1500;
/// The greatest depth of statements and expressions together. Each operator in `a + b + c` is one level.
inline constexpr int tree_depth = 1000;

}  // namespace dampc::limits
