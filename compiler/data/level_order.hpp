// Whether a model depends on the order in which levels are numbered.
#pragma once

#include <cstdint>
#include <optional>
#include <set>

#include "data/level_graph.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// Follows the codes in one `column`, from 0, of the data variable `levels` through the whole program. They
/// may be copied, compared for equality with each other or with a loop's variable, be categorical outcomes,
/// and index axes that have no order. An axis may have a baseline at a fixed position, as dummies do.
/// `varying` are the data variables whose elements are not all equal.
std::optional<OrderedUse> find_ordered_use(const ast::Program& program, const ast::Symbol& levels,
                                           std::int64_t column, const std::set<const ast::Symbol*>& varying);

}  // namespace dampc
