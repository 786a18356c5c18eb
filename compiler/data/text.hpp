// Names and other text from users' files: matching it, and showing it in messages.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "syntax/decode_text.hpp"

namespace dampc {

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Returns the text without outer white space, including no-break spaces in UTF-8.
std::string_view trim(std::string_view text);

/// Returns what two names share if they differ only in case and outer spaces.
inline std::string loose_name(std::string_view name) { return fold_case(trim(name)); }

/// Returns what two labels share if they differ only in case, width, accents, spaces, control characters and
/// a final full stop.
std::string loose_label(std::string_view label);

/// Returns the positions of the names that equal `name`, or if none does, of those that do so loosely.
std::vector<std::size_t> match_name(std::string_view name, const std::vector<std::string>& names);

/// Returns "; did you mean `other`?" if one of `names` is close to `name`, and otherwise nothing.
std::string near_name_hint(std::string_view name, const std::vector<std::string>& names);

/// Returns the text with each control character spelt out, as in `\x1b`.
std::string printable(std::string_view text);

/// Shows any bytes as a short line of UTF-8 between backticks.
std::string quote(std::string_view text);

/// Returns the first few texts, quoted and joined by commas.
std::string quote_list(const std::vector<std::string>& texts);

/// Returns a text such as "1 row" or "2 rows".
std::string counted(std::int64_t count, std::string_view noun);

}  // namespace dampc
