#pragma once

#include "ir/ir.hpp"

namespace dampc::codegen {

/// Returns the site's wording and its source position, without the types of its numbers.
Report report_of(const ir::Site& site);

}  // namespace dampc::codegen
