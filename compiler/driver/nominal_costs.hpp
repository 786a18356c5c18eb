// Nominal seconds, from which terms and gradients get their costs and their chunks.
#pragma once

namespace dampc {

inline constexpr double nanosecond = 1e-9;
/// These are what it costs to call a step, and a kernel for one point.
inline constexpr double step_overhead = 10 * nanosecond;
inline constexpr double chunk_overhead = 60 * nanosecond;
/// A chunk is the unit that threads share out. It should dwarf its overhead, and there should be many.
inline constexpr double min_chunk_cost = 20e-6;
inline constexpr double max_chunks = 128;

}  // namespace dampc
