#pragma once

#include <string_view>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// Throws for a call whose name is not among `known`, and says if the name is a part of Stan that we lack, an
/// old spelling or a likely misspelling. With `is_tilde` the name is a distribution's, without `_lpdf`.
[[noreturn]] void fail_on_unknown_function(const ast::Call& call, bool is_tilde,
                                           const std::vector<std::string_view>& known);

}  // namespace dampc
