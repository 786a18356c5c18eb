// What the suffix of a function's name says about it.
#pragma once

#include <string_view>

#include "syntax/words.hpp"

namespace dampc {

/// These return "normal" and "_lpdf" for "normal_lpdf". A name with no underscore is all stem.
inline std::string_view stem_of(std::string_view name) { return name.substr(0, name.rfind('_')); }
inline std::string_view suffix_of(std::string_view name) { return name.substr(stem_of(name).size()); }

inline bool is_density(std::string_view name) { return is_one_of(suffix_of(name), "_lpdf _lpmf"); }

/// Returns whether `|` must follow the first argument.
inline bool takes_bar(std::string_view name) {
  return is_one_of(suffix_of(name), "_lpdf _lpmf _lupdf _lupmf _cdf _lcdf _lccdf");
}

}  // namespace dampc
