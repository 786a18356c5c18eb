#pragma once

#include "ir/model.hpp"
#include "lower/constants.hpp"

namespace dampc::lower {

/// Lowers the parameters and all that follows them. `constants` must have the data and transformed data.
/// Without `generates`, the generated quantities are left out.
ir::Model lower_model(const ast::Program& program, Unit& unit, Constants& constants, bool generates);

}  // namespace dampc::lower
