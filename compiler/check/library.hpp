// An index of the embedded library, made by a scan of its lines and without parsing it.
#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "syntax/source.hpp"

namespace dampc {

/// A word that the library may write for the type of a parameter. The function is then defined once for each
/// of the types, and for each combination if it has several such parameters. A family that is also the
/// result's type is one type throughout the definition.
struct TypeFamily {
  std::string_view name;
  std::vector<std::string_view> types;
};

std::span<const TypeFamily> type_families();

/// A definition as it stands in its file, which may stand for several overloads.
struct LibraryEntry {
  std::string_view name;
  /// The text from the annotations to the closing `}` or `;`.
  Span written;
  bool is_internal = false;
};

struct Library {
  std::vector<std::shared_ptr<const Source>> sources;
  /// The entries are in the order of the files.
  std::vector<LibraryEntry> entries;
};

/// Returns the index, which is made on first use and never changed.
const Library& library();

/// Returns the position of the `(` that opens a definition's parameters.
std::size_t find_parameters(std::string_view definition);

}  // namespace dampc
