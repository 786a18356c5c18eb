#include "data/level_graph.hpp"

#include <map>
#include <set>
#include <utility>

namespace dampc {

LevelGraph::Node LevelGraph::add() {
  nodes_.push_back({.parent = nodes_.size()});
  return nodes_.size() - 1;
}

LevelGraph::Node LevelGraph::domain_of(Node node) {
  while (nodes_[node].parent != node) node = nodes_[node].parent = nodes_[nodes_[node].parent].parent;
  return node;
}

void LevelGraph::join(Node one, Node other) { nodes_[domain_of(other)].parent = domain_of(one); }

void LevelGraph::mark_numbers(Node node, const OrderedUse& use) {
  if (!nodes_[node].of_numbers) nodes_[node].of_numbers = use;
}

void LevelGraph::mark_domain(Node node, const OrderedUse& use) {
  const Node marked = add();
  nodes_[marked].of_domain = use;
  join(node, marked);
}

void LevelGraph::add_slice(Node whole, Node part, std::string start, Span span) {
  slices_.push_back({whole, part, std::move(start), span});
}

void LevelGraph::mark_shifts() {
  std::map<std::pair<Node, Node>, std::string> starts;
  for (const Slice& slice : slices_) {
    const std::pair domains(domain_of(slice.whole), domain_of(slice.part));
    const std::string& first =
        starts.try_emplace(domains, domains.first == domains.second ? "1" : slice.start).first->second;
    if (first != slice.start)
      mark_domain(slice.whole, {slice.span, "pick elements that are tied to their neighbours"});
  }
}

std::optional<OrderedUse> LevelGraph::find_use(Node levels, Node rows) {
  std::set<Node> seen = {levels};
  std::vector<Node> holders = {levels};
  for (std::size_t i = 0; i < holders.size(); ++i) {
    const Facts& facts = nodes_[holders[i]];
    if (facts.of_numbers) return facts.of_numbers;
    for (const Node copy : facts.copies) {
      if (seen.insert(copy).second) holders.push_back(copy);
    }
  }

  mark_shifts();
  std::vector<std::vector<Node>> members(nodes_.size());
  for (Node node = 0; node < nodes_.size(); ++node) members[domain_of(node)].push_back(node);
  // Where a table has a row for each level, one loop may well run over both.
  const bool counts_rows = domain_of(levels) == domain_of(rows);
  for (std::size_t i = 0; i < holders.size(); ++i) {
    for (const Node member : std::exchange(members[domain_of(holders[i])], {})) {
      const Facts& facts = nodes_[member];
      if (facts.of_domain && !(counts_rows && facts.of_domain->is_of_data)) return facts.of_domain;
      holders.insert(holders.end(), facts.sources.begin(), facts.sources.end());
    }
  }
  return std::nullopt;
}

}  // namespace dampc
