// The printer and the verifier.
#pragma once

#include <string>

#include "ir/ir.hpp"

namespace dampc::ir {

/// A listing for people. Values and buffers are numbered as they appear, so equal code gives equal text.
std::string to_string(const std::string& title, const Block& block);

/// Throws std::logic_error, which names the pass, if `result` is not well formed. From outside itself it may
/// use only the values and local buffers that `source` does.
void verify(std::string_view pass, const Block& result, const Block& source);

}  // namespace dampc::ir
