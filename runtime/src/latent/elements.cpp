#include "latent/elements.hpp"

#include <algorithm>
#include <map>
#include <unordered_set>
#include <utility>

namespace dampc::latent {
namespace {

constexpr std::int64_t visits_for_node = 8;
constexpr std::int64_t free_visits = 100'000;

class ElementFinder {
 public:
  ElementFinder(const Tape& tape, Roles& roles)
      : tape_(tape),
        roles_(roles),
        visits_left_(visits_for_node * std::ssize(tape.nodes) + free_visits),
        marks_(tape.nodes.size()),
        element_of_input_(tape.nodes.size(), Roles::several) {}

  std::optional<Elements> find() {
    std::vector<Summand> linear;
    std::vector<Summand> open = {{tape_.result, roles_.one()}};
    while (!open.empty()) {
      if (--visits_left_ < 0) return std::nullopt;
      const Summand summand = open.back();
      open.pop_back();
      if (roles_[summand.node] == Role::Affine) linear.push_back(summand);
      if (roles_[summand.node] != Role::Nonlinear) continue;
      const auto push = [&](Index operand, Multiplier factor) { open.push_back({operand, factor}); };
      if (!roles_.distribute(summand.node, summand.factor, push) && !add_product(summand))
        add_general(summand);
    }
    // A linear term follows the globals only as a part of a quadratic, since a general element's factor is
    // held.
    for (const Summand& summand : linear) {
      if (summand.factor.node != roles_.one().node && weights_.contains(summand.factor.node)) {
        found_.products.push_back({summand.node, summand.node, summand.factor, true});
      } else {
        add_general(summand);
      }
    }
    for (Element& element : found_.general) {
      std::ranges::sort(element.nodes);
      element.nodes.erase(std::ranges::unique(element.nodes).begin(), element.nodes.end());
      std::ranges::sort(element.aliases, {}, &Element::Alias::node);
      element.aliases.erase(std::ranges::unique(element.aliases, {}, &Element::Alias::node).begin(),
                            element.aliases.end());
      if (element.inputs.size() == 1) take_off_offset(element);
    }
    return std::move(found_);
  }

 private:
  bool add_product(Summand summand) {
    const Tape::Node& node = tape_.nodes[summand.node];
    if (node.code != Tape::Code::Multiply || roles_[node.a] != Role::Affine || roles_[node.b] != Role::Affine)
      return false;
    const auto unscaled = [&](Index side) {
      for (; tape_.nodes[side].code == Tape::Code::Scale; side = tape_.nodes[side].a)
        summand.factor.constant *= tape_.nodes[side].constant;
      return side;
    };
    const Index left = unscaled(node.a);
    const Index right = unscaled(node.b);
    found_.products.push_back({left, right, summand.factor});
    weights_.insert(summand.factor.node);
    return true;
  }

  /// Returns a bit for each coordinate that a global node reads. Coordinates may share a bit.
  std::uint64_t globals_in(Index node) {
    for (auto index = static_cast<Index>(globals_in_.size()); index <= node; ++index) {
      std::uint64_t bits =
          tape_.nodes[index].code == Tape::Code::Input ? std::uint64_t{1} << tape_.nodes[index].a % 64 : 0;
      if (roles_[index] == Role::Global)
        Tape::for_operands(tape_, index, [&](Index operand) { bits |= globals_in_[operand]; });
      globals_in_.push_back(roles_[index] == Role::Global ? bits : 0);
    }
    return globals_in_[node];
  }

  /// A negative binomial reads its shape both by itself and as an offset of the predictor, and the two nearly
  /// cancel. Since the quadratic holds the first still, it must not follow the second.
  void take_off_offset(Element& element) {
    const Tape::Node& sum = tape_.nodes[element.inputs[0]];
    if (sum.code != Tape::Code::Add && sum.code != Tape::Code::Subtract) return;
    const bool is_offset_first = roles_[sum.a] == Role::Global;
    const Index offset = is_offset_first ? sum.a : sum.b;
    if (roles_[offset] != Role::Global) return;
    std::uint64_t held = 0;
    for (const Summand& summand : element.summands) held |= globals_in(summand.factor.node);
    for (const Index node : element.nodes)
      Tape::for_operands(tape_, node, [&](Index operand) { held |= globals_in(operand); });
    if ((held & globals_in(offset)) == 0) return;
    element.inputs[0] = is_offset_first ? sum.b : sum.a;
    for (Element::Alias& alias : element.aliases)
      alias.slope *= is_offset_first && sum.code == Tape::Code::Subtract ? -1 : 1;
  }

  /// Here `input` is a node, and not yet its place among an element's inputs.
  Element::Alias alias_of(Index affine) const {
    Element::Alias alias{affine, affine};
    for (;; alias.input = tape_.nodes[alias.input].a) {
      const Tape::Node& node = tape_.nodes[alias.input];
      if (node.code != Tape::Code::Scale && node.code != Tape::Code::Shift) return alias;
      if (node.code == Tape::Code::Scale) alias.slope *= node.constant;
    }
  }

  /// Summands with the same inputs make one element, since only their sum need be concave.
  void add_general(const Summand& summand) {
    ++mark_;
    nodes_.clear();
    aliases_.clear();
    inputs_.clear();
    const auto reach = [&](Index node) {
      if (roles_[node] == Role::Global || std::exchange(marks_[node], mark_) == mark_) return;
      if (roles_[node] == Role::Nonlinear) return nodes_.push_back(node);
      inputs_.push_back(aliases_.emplace_back(alias_of(node)).input);
    };
    reach(summand.node);
    // NOLINTNEXTLINE(modernize-loop-convert): the list grows meanwhile.
    for (std::size_t next = 0; next < nodes_.size(); ++next) Tape::for_operands(tape_, nodes_[next], reach);
    visits_left_ -= std::ssize(nodes_);
    std::ranges::sort(inputs_);
    inputs_.erase(std::ranges::unique(inputs_).begin(), inputs_.end());

    Index& number = inputs_.size() == 1
                        ? element_of_input_[inputs_[0]]
                        : element_of_inputs_.try_emplace(inputs_, Roles::several).first->second;
    if (number == Roles::several) {
      number = static_cast<Index>(found_.general.size());
      found_.general.push_back({.inputs = inputs_});
    }
    Element& element = found_.general[number];
    element.summands.push_back(summand);
    element.nodes.insert(element.nodes.end(), nodes_.begin(), nodes_.end());
    for (Element::Alias alias : aliases_) {
      alias.input = static_cast<Index>(std::ranges::lower_bound(inputs_, alias.input) - inputs_.begin());
      element.aliases.push_back(alias);
    }
  }

  const Tape& tape_;
  Roles& roles_;
  std::int64_t visits_left_;
  Elements found_;
  std::unordered_set<Index> weights_;
  /// A node has the present mark once the summand at hand has reached it.
  std::vector<Index> marks_;
  Index mark_ = 0;
  std::vector<Index> element_of_input_;
  std::map<std::vector<Index>, Index> element_of_inputs_;
  std::vector<Index> nodes_;
  std::vector<Element::Alias> aliases_;
  std::vector<Index> inputs_;
  std::vector<std::uint64_t> globals_in_;
};

}  // namespace

std::optional<Elements> find_elements(const Tape& tape, Roles& roles) {
  return ElementFinder(tape, roles).find();
}

}  // namespace dampc::latent
