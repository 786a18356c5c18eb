#include "latent/forms.hpp"

namespace dampc::latent {
namespace {

constexpr std::int64_t steps_for_node = 20;
constexpr std::int64_t free_steps = 2'000'000;

class FormWriter {
 public:
  FormWriter(Roles& roles, Structure& structure)
      : roles_(roles),
        out_(structure),
        steps_left_(steps_for_node * std::ssize(structure.tape.nodes) + free_steps),
        number_of_(structure.latents.size() + structure.globals.size()),
        last_symbol_(structure.latents.size() + 1) {
    out_.one = roles.one().node;
    for (Index latent = 0; latent < out_.latents.size(); ++latent) number_of_[out_.latents[latent]] = latent;
  }

  bool has_failed() const { return steps_left_ < 0; }

  /// Returns the block's curvatures, which are zero.
  std::span<double> add_block(std::span<const Index> inputs, Index weight) {
    const auto count = static_cast<Index>(inputs.size());
    out_.blocks.push_back({static_cast<Index>(out_.forms.size()), count, out_.curvatures.size()});
    for (const Index input : inputs) add_form(input, weight);
    out_.slopes.resize(out_.forms.size());
    out_.curvatures.resize(out_.curvatures.size() + inputs.size() * inputs.size());
    return std::span(out_.curvatures).last(inputs.size() * inputs.size());
  }

 private:
  /// Sums of globals are written out as well, so that rows share their symbols.
  void add_form(Index input, Index weight) {
    first_term_ = out_.terms.size();
    open_.assign(1, {input, roles_.one()});
    const auto push = [&](Index operand, Multiplier factor) { open_.push_back({operand, factor}); };
    while (!open_.empty() && --steps_left_ >= 0) {
      const auto [index, factor] = open_.back();
      open_.pop_back();
      const Tape::Node node = out_.tape.nodes[index];
      if (node.code == Tape::Code::Shift)
        add_term({.scale = factor.node, .weight = weight}, factor.constant * node.constant);
      if (roles_.distribute(index, factor, push)) continue;
      if (roles_[index] == Role::Affine) {
        add_term({number_of_[node.a], factor.node, weight}, factor.constant);
      } else {
        const Multiplier offset = roles_.times(factor, index);
        add_term({.scale = offset.node, .weight = weight}, offset.constant);
      }
    }
    out_.forms.push_back({first_term_, out_.terms.size(), static_cast<Index>(out_.blocks.size() - 1)});
  }

  Index number_of(const Symbol& symbol) {
    Index& last = last_symbol_[symbol.latent == Symbol::no_latent ? out_.latents.size() : symbol.latent];
    if (last < out_.symbols.size()) {
      const Symbol& known = out_.symbols[last];
      if (known.latent == symbol.latent && known.scale == symbol.scale && known.weight == symbol.weight)
        return last;
    }
    const auto [entry, is_new] =
        numbers_.try_emplace({symbol.latent, symbol.scale, symbol.weight}, out_.symbols.size());
    if (is_new) {
      out_.symbols.push_back(symbol);
      last_term_.push_back(0);
    }
    return last = entry->second;
  }

  void add_term(const Symbol& symbol, double coefficient) {
    const Index number = number_of(symbol);
    // The place is counted from 1, so that 0 lies in no form.
    std::size_t& place = last_term_[number];
    if (place <= first_term_) {
      out_.terms.push_back({number});
      place = out_.terms.size();
    }
    out_.terms[place - 1].coefficient += coefficient;
  }

  Roles& roles_;
  Structure& out_;
  std::int64_t steps_left_;
  /// This goes by coordinate, and gives the place among the latent effects.
  std::vector<Index> number_of_;
  std::unordered_map<std::array<std::uint64_t, 3>, Index, KeyHash> numbers_;
  /// Each latent effect has the symbol that it last had, which spares most searches.
  std::vector<Index> last_symbol_;
  std::vector<std::size_t> last_term_;
  std::size_t first_term_ = 0;
  std::vector<Summand> open_;
};

}  // namespace

bool write_forms(Elements elements, Roles& roles, Structure& structure) {
  FormWriter writer(roles, structure);
  structure.elements = std::move(elements.general);
  for (const Element& element : structure.elements) writer.add_block(element.inputs, structure.one);
  for (const auto& [left, right, factor, is_linear] : elements.products) {
    const std::array inputs = {left, right};
    const std::span<double> curvatures =
        writer.add_block(std::span(inputs).first(left == right ? 1 : 2), factor.node);
    if (is_linear) {
      structure.slopes.back() = factor.constant;
    } else if (left == right) {
      curvatures[0] = -2 * factor.constant;
    } else {
      curvatures[1] = curvatures[2] = -factor.constant;
    }
  }
  return !writer.has_failed();
}

}  // namespace dampc::latent
