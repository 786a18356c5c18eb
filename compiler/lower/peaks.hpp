#pragma once

#include <vector>

#include "lower/lowerer.hpp"
#include "support/quadrature/integral.hpp"

namespace dampc::lower {

/// Makes an integrand write the levels that show where it may have a peak, and returns their kinds. It keeps
/// the unit's `switches` up to date.
std::vector<quadrature::LevelKind> expose_peaks(Unit& unit, ir::Function& integrand);

}  // namespace dampc::lower
