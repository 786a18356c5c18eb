// An index of the embedded library, made by a scan of its lines and without parsing it.
#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "syntax/source.hpp"

namespace dampc {

struct LibraryEntry {
  std::string_view name;
  /// From the annotations to the closing `}` or `;`.
  Span definition;
  bool is_internal = false;
};

struct Library {
  std::vector<std::shared_ptr<const Source>> sources;
  /// In the order of the files, with one entry for each overload.
  std::vector<LibraryEntry> entries;
};

/// Made on first use, and never changed.
const Library& library();

}  // namespace dampc
