#pragma once

#include <unordered_set>

#include "ir/ir.hpp"
#include "support/ode/switches.hpp"

namespace dampc::lower {

/// Makes a right-hand side write readings and obey modes, as ode/switches.hpp describes. Its switches are
/// those of the `candidates` that depend on the time or the state, and on which the result depends.
ode::Traits expose_switches(ir::Module& module, ir::Function& system,
                            const std::unordered_set<ir::Value>& candidates);

}  // namespace dampc::lower
