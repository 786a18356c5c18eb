#pragma once

#include "data/bind_data.hpp"
#include "data/given.hpp"

namespace dampc {

/// Throws Error unless the value, which has its declared dims, keeps the declaration's bounds and constraint.
void verify_constraints(const ast::Declaration& declaration, const Given& given, DataScope& scope);

}  // namespace dampc
