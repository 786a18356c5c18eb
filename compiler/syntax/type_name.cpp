#include "syntax/type_name.hpp"

#include <array>

namespace dampc {

std::string to_string(ast::Type type) {
  constexpr std::array base_names = {"void", "int", "real", "vector", "row_vector", "matrix"};
  std::string base = base_names.at(static_cast<std::size_t>(type.base));
  if (type.array_rank == 0) return base;
  return "array[" + std::string(type.array_rank - 1, ',') + "] " + base;
}

}  // namespace dampc
