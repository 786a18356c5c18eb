// What is settled from the tokens alone, before parsing.
#pragma once

#include <cstddef>
#include <vector>

#include "syntax/lexeme.hpp"

namespace dampc {

/// Explains the last of the lexemes so far, which is a character that starts no token.
[[noreturn]] void fail_on_stray(const Lexemes& lexemes);

/// Throws for an unknown block, and for mistakes that would otherwise parse as something else.
/// Returns the index of each `extern` that begins a declaration.
std::vector<std::size_t> screen_lexemes(const Lexemes& lexemes);

/// Returns the index of each `{` that opens an array literal and not a block.
std::vector<std::size_t> find_array_literals(const Lexemes& lexemes);

/// Returns the index of each word such as `complex` or `tuple`, if the model uses that word as a name. These
/// types' names are not reserved.
std::vector<std::size_t> find_types_used_as_names(const Lexemes& lexemes);

/// Returns the index of each `.1` that picks a member and is no number.
std::vector<std::size_t> find_members(const Lexemes& lexemes);

/// Returns the index of each `target` in `target()`.
std::vector<std::size_t> find_target_calls(const Lexemes& lexemes);

/// Returns the index of each `profile` that begins a statement.
std::vector<std::size_t> find_profiles(const Lexemes& lexemes);

/// Returns the index of each `T` that follows a distribution.
std::vector<std::size_t> find_truncations(const Lexemes& lexemes);

}  // namespace dampc
