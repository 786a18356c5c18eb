#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace dampc {

/// Returns "; did you mean `sigma`?" for the candidate nearest to `word`, or "" if none is near. Case counts
/// for nothing, and of equally near candidates the first wins.
std::string did_you_mean(std::string_view word, const std::vector<std::string_view>& candidates);

}  // namespace dampc
