// The overloads that one definition in the library stands for.
#pragma once

#include <memory>
#include <vector>

#include "check/library.hpp"

namespace dampc {

/// The rare overloads take complex numbers, or the arrays that `@arrays` adds. They are parsed only for a
/// call that no common one fits, so they cost other models nothing.
enum class Rarity { Common, Rare };

/// Returns the plain text of each overload of that rarity, and adds to `sources` what no file spells out.
/// Besides the type families, a definition may start with one of these short forms:
///
/// - `@arrays vector[rows(u) + 1] f(vector u, int n) { ... }` also takes arrays of its first argument, with
///   up to seven indices, and gives the array of results. The result's sizes may read those of the argument.
/// - `@also_real complex f(complex_vector z) { ... }` is also defined with the real type for each complex
///   one.
std::vector<Span> spell_overloads(const LibraryEntry& entry, Rarity rarity,
                                  std::vector<std::shared_ptr<const Source>>& sources);

}  // namespace dampc
