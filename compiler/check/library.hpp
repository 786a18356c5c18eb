// An index of the embedded library, made by a scan of its lines and without parsing it.
#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "syntax/source.hpp"

namespace dampc {

/// A word that the library may write for the type of a parameter. The function is then defined once for each
/// of the types, and for each combination if it has several such parameters.
struct TypeFamily {
  std::string_view name;
  std::vector<std::string_view> types;
};

std::span<const TypeFamily> type_families();

/// Returns the offset of the `(` that opens a definition's parameters. Its result may be a tuple.
std::size_t find_parameters(std::string_view definition);

/// Returns the offset of the `)` that matches the `(` at `open`.
std::size_t closing_bracket(std::string_view text, std::size_t open);

struct LibraryEntry {
  std::string_view name;
  /// The text from the annotations to the closing `}` or `;`, with a type in place of each family.
  Span definition;
  /// The definition as it stands in its file.
  Span written;
  bool is_internal = false;
};

struct Library {
  /// The files, and last the overloads that families stand for.
  std::vector<std::shared_ptr<const Source>> sources;
  /// One entry for each overload, in the order of the files.
  std::vector<LibraryEntry> entries;
};

/// Returns the index, which is made on first use and never changed.
const Library& library();

}  // namespace dampc
