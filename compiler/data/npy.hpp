#pragma once

#include "data/given.hpp"
#include "data/input.hpp"

namespace dampc {

bool looks_like_npy(const Input& input);

/// Reads a NumPy array of booleans, integers or 32- or 64-bit floats, in either byte order and either index
/// order. Throws Error.
Given read_npy(Input& input, const Wanted& wanted);

}  // namespace dampc
