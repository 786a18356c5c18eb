// What a model can call, in words: the library's public functions and those that the checker knows by name.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace dampc {

struct CatalogueItem {
  std::string name;
  /// "real normal_lpdf(real y | real mu, real sigma)". A type may be one of `type_families()`.
  std::string signature;
  /// "elementwise", "summed", "multiplied", "flat" or nothing.
  std::string_view broadcast;
  std::string description;
  /// Whether it is a tail or a generator whose signature follows from that of the density before it.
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
