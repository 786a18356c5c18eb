#pragma once

#include <cstdint>

#include "dampc/sample.hpp"

namespace dampc {

/// Far above any use, and low enough that no count of steps overflows.
inline constexpr std::int64_t most_chains = 10'000;
inline constexpr std::int64_t most_subchain = 1'000'000;
inline constexpr std::int64_t most_count = 1'000'000'000;

/// Throws Error if the model cannot be sampled, or not with these options.
void verify_options(const ModelInfo& info, const Options& options);

}  // namespace dampc
