// The checks of the options that all methods share, and how a record keeps them.
#pragma once

#include "core/archive.hpp"
#include "dampc/record.hpp"

namespace dampc {

namespace sampler {

/// These limits are far above any use, and low enough that no count of steps overflows.
inline constexpr std::int64_t max_chains = 10'000;
inline constexpr std::int64_t max_subchain = 1'000'000;
inline constexpr std::int64_t max_count = 1'000'000'000;

/// Throws Error if the model cannot be sampled, or not with these options.
void verify_options(const ModelInfo& info, const Options& options);
/// Does the part of that which concerns the starting points.
void verify_starts(const ModelInfo& info, const Options& options);

/// Returns the value that was given for the option, or else its default.
inline double value_of(const MethodOption& option, const Options& options) {
  const auto given = options.method_options.find(option.name);
  return given == options.method_options.end() ? option.default_value : given->second;
}

bool have_same_goal(const Options& one, const Options& other);

/// Lists the options that decide the draws, but for `starts`.
std::vector<Ingredient> ingredients_of(const Options& options);

}  // namespace sampler

/// Writes or reads the goal and the options that decide the draws. An unknown method is read as `Auto`.
void serialize(const Archive& archive, Options& options);

}  // namespace dampc
