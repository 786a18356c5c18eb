// Tuples and complex numbers are made of parts, and in the end of leaves, which hold plain ints or reals. An
// index of the whole is an index of each leaf: `array[] tuple(int, complex_vector)` has an `array[] int`, and
// an `array[] vector` each for the real and the imaginary parts.
#pragma once

#include <string>
#include <vector>

#include "syntax/ast.hpp"

namespace dampc {

/// Returns the type of a tuple with these members. Calls may run concurrently.
ast::Type tuple_of(std::vector<ast::Type> members);

/// Returns the members of a tuple, or two reals for a complex number, without the indices around them.
const std::vector<ast::Type>& parts_of(ast::Type compound);

struct Leaf {
  ast::Type type;
  std::vector<ast::PartStep> path;
};

/// Returns the leaves, depth first. A plain type is its own only leaf.
std::vector<Leaf> leaves_of(ast::Type type);

/// Returns a name such as "t.2.imag".
std::string leaf_name(std::string whole, const std::vector<ast::PartStep>& path);

/// Returns the variable that expressions name, of which the symbol may be a leaf.
inline const ast::Symbol& named_symbol(const ast::Symbol& symbol) {
  return symbol.whole ? *symbol.whole : symbol;
}

}  // namespace dampc
