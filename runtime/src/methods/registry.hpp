// The methods that can be asked for.
#pragma once

#include "kernels/kernel.hpp"

namespace dampc::sampler {

/// Returns the method's type. `Auto` has none.
const KernelType& kernel_type(Method method);

/// Returns the method whose chains never move.
Method fixed_method();

/// Throws Error if the method has no use for one of the options, or cannot take the model.
void verify_method(const ModelInfo& info, const Options& options);

}  // namespace dampc::sampler
