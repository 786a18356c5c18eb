#include "syntax/type_name.hpp"

#include <array>

namespace dampc {

std::string to_string(ast::Type type) {
  constexpr std::array base_names = {"void", "int", "real", "vector", "row_vector", "matrix"};
  std::string base = type.base == ast::Base::Tuple
                         ? "tuple(" + to_string(*type.members) + (type.members->size() == 1 ? ",)" : ")")
                         : base_names.at(static_cast<std::size_t>(type.base));
  if (type.is_complex) base = type.base == ast::Base::Real ? "complex" : "complex_" + base;
  if (type.array_rank == 0) return base;
  return "array[" + std::string(type.array_rank - 1, ',') + "] " + base;
}

std::string to_string(std::span<const ast::Type> types) {
  std::string text;
  for (const ast::Type type : types) text += (text.empty() ? "" : ", ") + to_string(type);
  return text;
}

}  // namespace dampc
