#pragma once

#include <memory>
#include <span>

#include "prior/parameter_space.hpp"

namespace dampc::prior {

/// Returns null if no coordinate can be drawn. It lowers more code in `space`, which nothing else may be
/// using.
std::unique_ptr<const PriorSampler> make_prior_sampler(const std::shared_ptr<ParameterSpace>& space,
                                                       std::span<const Coordinate> coordinates);

}  // namespace dampc::prior
