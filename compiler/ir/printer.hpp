#pragma once

#include <string>

#include "ir/ir.hpp"

namespace dampc::ir {

/// A listing for people. Values and buffers are numbered as they appear, so equal code gives equal text.
std::string to_string(const std::string& title, const Block& block);

}  // namespace dampc::ir
