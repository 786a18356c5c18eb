// Writes out the inputs of elements as sums over the latent effects.
#pragma once

#include "latent/structure.hpp"

namespace dampc::latent {

/// Fills in the structure from its `elements` on. Returns false if the sums are too long to be of use, as
/// those of a long recursion are.
bool write_forms(Elements elements, Roles& roles, Structure& structure);

}  // namespace dampc::latent
