#pragma once

#include <optional>
#include <string>
#include <vector>

#include "data/given.hpp"
#include "data/sources.hpp"
#include "syntax/ast.hpp"

namespace dampc {

struct Declared {
  Wanted wanted;
  /// The variable is an int that is a size or an upper bound of another variable, and so may be left out.
  bool is_inferable = false;
  const ast::Declaration* declaration = nullptr;
};

struct Gathered {
  /// The value of each declared variable.
  std::vector<std::optional<Given>> values;
  /// The keys and columns that nothing asked for.
  std::vector<std::string> unused_names;
  /// Whether a file has named columns, which `--bind` could use.
  bool has_table = false;
};

/// Reads each variable from the source that gives it. `--set` hides all other sources, and `--bind` a column
/// of the variable's name; any other two must agree. Every file is closed on return. Throws Error.
Gathered gather(const std::vector<Declared>& declared, DataSources sources);

}  // namespace dampc
