// A generator for each continuous distribution that can be a prior. They are written in C++, beside the
// library's `_rng` functions, because parsing and compiling those would cost more than all the draws do.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "prior/variates.hpp"
#include "syntax/ast.hpp"

namespace dampc::prior {

/// The arguments of a multivariate distribution. A number is a list of one, and a matrix is listed by column.
using ArgumentLists = std::span<const std::vector<double>>;

struct Generator {
  /// The name lacks `_lpdf`.
  std::string_view name;
  /// There is a letter for each argument after the outcome: a `r`eal, a `p`ositive real, a `v`ector or a
  /// square `m`atrix.
  std::string_view arguments;
  /// Exactly one of these is set. Arguments are finite, and have the sizes and signs that their letters say.
  /// A draw is NaN if they are not valid in some other way.
  double (*draw_number)(Variates& random, const double* arguments) = nullptr;
  void (*draw_container)(Variates& random, ArgumentLists arguments, std::span<double> outcome) = nullptr;
  /// The type whose values it draws, unless it is a number or a plain vector.
  ast::Constraint support = ast::Constraint::None;
  /// The density repeats itself with the period 2 pi, so that it is proper only between two bounds.
  bool is_periodic = false;
};

/// Returns null if there is none of that name.
const Generator* find_generator(std::string_view name);

inline int rank_of_argument(char letter) { return letter == 'm' ? 2 : letter == 'v' ? 1 : 0; }

}  // namespace dampc::prior
