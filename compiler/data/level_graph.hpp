// What a model does with the codes of levels and with the axes that they index, as a graph.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "syntax/source.hpp"

namespace dampc {

/// A place where a model would mean something else if levels were numbered in another order.
struct OrderedUse {
  Span span;
  /// A phrase for the levels' role there, such as "are used as numbers".
  std::string role;
  /// The order is only that of a data variable's elements.
  bool is_of_data = false;
};

/// A node stands for the numbers that a value holds, or for the positions along one of its axes. Nodes that
/// count the same things, such as an index and its axis, are joined into a domain. Facts come in any order.
class LevelGraph {
 public:
  using Node = std::size_t;

  Node add();
  void join(Node one, Node other);
  /// The numbers of `from` are stored in `to`.
  void copy(Node from, Node to) { nodes_[from].copies.push_back(to); }
  /// The domain of `heir` is ordered if the domain of `source` is.
  void inherit(Node heir, Node source) { nodes_[heir].sources.push_back(source); }

  /// The numbers of this node count for their size.
  void mark_numbers(Node node, const OrderedUse& use);
  /// The positions in this node's domain have an order.
  void mark_domain(Node node, const OrderedUse& use);

  /// `part` runs along `whole` from `start` on. A domain is ordered if it meets itself with a shift.
  void add_slice(Node whole, Node part, std::string start, Span span);

  /// Finds where the order of the codes in `levels` matters, if it does. `rows` is their own table's axis.
  std::optional<OrderedUse> find_use(Node levels, Node rows);

 private:
  struct Facts {
    Node parent = 0;
    std::vector<Node> copies;
    std::vector<Node> sources;
    std::optional<OrderedUse> of_numbers;
    std::optional<OrderedUse> of_domain;
  };
  struct Slice {
    Node whole = 0;
    Node part = 0;
    std::string start;
    Span span;
  };

  Node domain_of(Node node);
  void mark_shifts();

  std::vector<Facts> nodes_;
  std::vector<Slice> slices_;
};

}  // namespace dampc
