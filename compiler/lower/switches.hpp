#pragma once

#include <unordered_set>

#include "ir/ir.hpp"
#include "support/ode/solve.hpp"

namespace dampc::lower {

/// Makes a callback write readings and obey modes, as support/switches.hpp describes. The modes are its
/// buffer with that index, and the readings are the next. Its switches are those of the `candidates` that
/// depend on the buffers before these, and on which the result depends.
ode::Traits expose_switches(ir::Module& module, ir::Function& callback, std::size_t modes,
                            const std::unordered_set<ir::Value>& candidates);

}  // namespace dampc::lower
