// What a model can call, in words: the library's public functions and the checker's built-in functions.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace dampc {

struct CatalogueItem {
  std::string name;
  /// A signature such as "real normal_lpdf(real y | real mu, real sigma)". A type may be a type family.
  std::string signature;
  /// The kind of broadcasting: "elementwise", "summed", "multiplied", "flat", "arrays" or nothing.
  std::string_view broadcast;
  std::string description;
  /// This says whether the item is a tail or a generator whose signature follows from the preceding
  /// density's.
  bool is_implied = false;
};

struct CatalogueTopic {
  std::string title;
  std::vector<CatalogueItem> items;
};

/// Distributions come first. A library file is a topic, whose title is its first line. A description is the
/// `///` comment of a definition, or of the overload before it.
std::vector<CatalogueTopic> catalogue();

}  // namespace dampc
