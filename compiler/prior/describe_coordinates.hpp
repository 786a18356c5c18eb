#pragma once

#include <vector>

#include "prior/parameter_space.hpp"

namespace dampc::prior {

/// Returns `ModelInfo::coordinates`. A bound that depends on other parameters is taken at their centres.
std::vector<Coordinate> describe_coordinates(ParameterSpace& space);

}  // namespace dampc::prior
