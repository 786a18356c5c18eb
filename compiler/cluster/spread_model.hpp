#pragma once

#include "cluster/hub.hpp"
#include "dampc/model.hpp"

namespace dampc::cluster {

/// The same model, with the same values and nominal costs, whose costly terms and gradient are evaluated at
/// any of the hub's seats. Null if nothing is worth the journey. The hub must outlive it.
Model spread_model(Model model, Hub& hub);

}  // namespace dampc::cluster
