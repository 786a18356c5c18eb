#include "latent/normal_equations.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "latent/panels.hpp"

namespace dampc::latent {
namespace {

constexpr double max_pairs = 2e8;
constexpr std::size_t max_entries = 20'000'000;
/// A few forms are wide if they have this many times the terms of all the others.
constexpr std::size_t max_wide = 8;
constexpr std::size_t wide_ratio = 6;
constexpr std::size_t min_wide_terms = 32;
/// The factor is complete if that takes no more than this many multiplications for each entry and each term.
constexpr double work_for_entry = 100;
/// An incomplete factor of two crossed factors is cheap and good. If their rows are not normal, then a
/// complete one would not integrate them out either, and is worth only this much.
constexpr double work_for_crossed_entry = 10;

}  // namespace

NormalEquations::NormalEquations(const Structure& structure) : structure_(structure) {}

std::unique_ptr<NormalEquations> NormalEquations::make(const Structure& structure) {
  std::unique_ptr<NormalEquations> made(new NormalEquations(structure));
  made->set_wide_apart();
  made->list_uses();
  if (made->pairs_ > max_pairs) return nullptr;
  std::vector<Index> marks(structure.symbols.size(), Symbol::no_latent);
  for (Index symbol = 0; symbol < structure.symbols.size(); ++symbol) {
    made->first_entries_.push_back(made->partners_.size());
    if (structure.symbols[symbol].latent == Symbol::no_latent) continue;
    made->for_pairs(symbol, [&](Index other, double) {
      if (std::exchange(marks[other], symbol) != symbol) made->partners_.push_back(other);
    });
    made->partners_.push_back(Symbol::no_latent);
    if (made->partners_.size() > max_entries) return nullptr;
  }
  made->first_entries_.push_back(made->partners_.size());
  made->lay_out();
  return made;
}

void NormalEquations::set_wide_apart() {
  const std::vector<Form>& forms = structure_.forms;
  const auto width = [&](Index form) { return forms[form].end_term - forms[form].first_term; };
  std::vector<Index> widest(forms.size());
  std::iota(widest.begin(), widest.end(), 0);
  if (widest.size() <= max_wide) return;
  std::partial_sort(widest.begin(), widest.begin() + max_wide + 1, widest.end(), [&](Index one, Index other) {
    return std::pair(width(one), one) > std::pair(width(other), other);
  });
  const std::size_t least = std::max(min_wide_terms, wide_ratio * width(widest[max_wide]));
  for (const Index form : std::span(widest).first(max_wide)) {
    if (width(form) >= least && structure_.blocks[forms[form].block].forms == 1) wide_.push_back(form);
  }
}

void NormalEquations::list_uses() {
  const auto for_uses = [&](const auto& visit) {
    for (Index form = 0; form < structure_.forms.size(); ++form) {
      if (std::ranges::count(wide_, form) > 0) continue;
      for (const Form::Term& term : structure_.terms_of(structure_.forms[form])) {
        if (structure_.symbols[term.symbol].latent != Symbol::no_latent) visit(form, term);
      }
    }
  };
  first_uses_.assign(structure_.symbols.size() + 1, 0);
  for_uses([&](Index form, const Form::Term& term) {
    ++first_uses_[term.symbol + 1];
    const Form& own = structure_.forms[form];
    pairs_ += static_cast<double>((own.end_term - own.first_term) * structure_.blocks[own.block].forms);
  });
  std::partial_sum(first_uses_.begin(), first_uses_.end(), first_uses_.begin());
  uses_.resize(first_uses_.back());
  std::vector<std::size_t> next = first_uses_;
  for_uses(
      [&](Index form, const Form::Term& term) { uses_[next[term.symbol]++] = {form, term.coefficient}; });
}

template <class Add>
void NormalEquations::for_pairs(Index symbol, const Add& add) const {
  const Index latent = structure_.symbols[symbol].latent;
  for (std::size_t use = first_uses_[symbol]; use < first_uses_[symbol + 1]; ++use) {
    const auto [form, coefficient] = uses_[use];
    const Block& block = structure_.blocks[structure_.forms[form].block];
    const std::size_t row = block.first_curvature + std::size_t{form - block.first_form} * block.forms;
    for (Index input = 0; input < block.forms; ++input) {
      const double weight = coefficient * structure_.curvatures[row + input];
      for (const Form::Term& term : structure_.terms_of(structure_.forms[block.first_form + input])) {
        if (structure_.symbols[term.symbol].latent >= latent) add(term.symbol, weight * term.coefficient);
      }
    }
  }
}

void NormalEquations::choose_order(const Pattern& pattern) {
  const auto in_order = [&](std::size_t rows) {
    Pattern ordered(rows);
    for (Index latent = 0; latent < pattern.size(); ++latent) {
      for (const Index other : pattern[latent]) {
        const auto [column, row] = std::minmax(places_[latent], places_[other]);
        if (row < rows) ordered[column].push_back(row);
      }
    }
    return ordered;
  };
  BorderedOrder order = bordered_order(pattern, structure_.variables);
  const bool has_general_rows = structure_.elements.size() >= pattern.size();
  const double max_work = (order.is_bipartite && has_general_rows ? work_for_crossed_entry : work_for_entry) *
                          static_cast<double>(partners_.size() + uses_.size());
  places_ = elimination_order(pattern);
  if (Pattern filled = in_order(size()); SparseCholesky::add_fill(filled, max_work)) {
    matrix_values_ = cholesky_.emplace(std::move(filled), true).entries();
    return;
  }
  places_ = std::move(order.places);
  cholesky_.emplace(in_order(size() - order.border), false);
  matrix_values_ = cholesky_->entries() + panels_for(order.border) * panel_width * size();
}

std::size_t NormalEquations::place_of(std::uint32_t row, std::uint32_t column) const {
  if (row < cholesky_->size()) return cholesky_->place_of(row, column);
  const std::size_t in_border = row - cholesky_->size();
  return cholesky_->entries() + (in_border / panel_width * size() + column) * panel_width +
         in_border % panel_width;
}

std::span<const double> NormalEquations::panel_of(const System& system, std::size_t panel) const {
  const std::size_t length = size() * panel_width;
  return std::span(system.values).subspan(cholesky_->entries() + panel * length, length);
}

void NormalEquations::lay_out() {
  const std::vector<Symbol>& symbols = structure_.symbols;
  const auto for_entries = [&](const auto& visit) {
    for (Index symbol = 0; symbol < symbols.size(); ++symbol) {
      for (std::size_t entry = first_entries_[symbol]; entry < first_entries_[symbol + 1]; ++entry) {
        const Index partner = partners_[entry];
        visit(entry, symbols[symbol].latent,
              partner == Symbol::no_latent ? partner : symbols[partner].latent);
      }
    }
  };
  Pattern pattern(structure_.latents.size());
  for_entries([&](std::size_t, Index latent, Index other) {
    if (other != Symbol::no_latent && other != latent) pattern[latent].push_back(other);
  });
  for (std::vector<std::uint32_t>& rows : pattern) {
    std::ranges::sort(rows);
    rows.erase(std::ranges::unique(rows).begin(), rows.end());
  }
  choose_order(pattern);

  for (const Symbol& symbol : symbols) nodes_.push_back(symbol.scale);
  for (const Symbol& symbol : symbols) nodes_.push_back(symbol.weight);
  nodes_.push_back(structure_.one);
  globals_ = structure_.tape.extract(nodes_);
  all_nodes_.resize(globals_.nodes.size());
  std::iota(all_nodes_.begin(), all_nodes_.end(), 0);

  entries_.resize(partners_.size());
  for_entries([&](std::size_t entry, Index latent, Index other) {
    const std::size_t place =
        other == Symbol::no_latent
            ? matrix_values_ + places_[latent]
            : place_of(std::max(places_[latent], places_[other]), std::min(places_[latent], places_[other]));
    entries_[entry] = {static_cast<std::uint32_t>(place),
                       partners_[entry] == Symbol::no_latent ? nodes_.back() : nodes_[partners_[entry]]};
  });
}

double NormalEquations::assembling_cost() const {
  return globals_.cost(all_nodes_) +
         1e-9 * static_cast<double>(entries_.size() + 2 * structure_.symbols.size()) +
         5e-9 * static_cast<double>(wide_.size() * places_.size());
}

std::vector<double> NormalEquations::sum_rows() const {
  std::vector<double> all(entries_.size());
  std::vector<double> sums(structure_.symbols.size());
  for (Index symbol = 0; symbol < sums.size(); ++symbol) {
    if (first_entries_[symbol] == first_entries_[symbol + 1]) continue;
    for_pairs(symbol, [&](Index other, double value) { sums[other] += value; });
    const std::size_t last = first_entries_[symbol + 1] - 1;
    for (std::size_t entry = first_entries_[symbol]; entry < last; ++entry) {
      const double sum = std::exchange(sums[partners_[entry]], 0);
      all[entry] = structure_.symbols[partners_[entry]].latent == Symbol::no_latent ? -sum : sum;
    }

    for (std::size_t use = first_uses_[symbol]; use < first_uses_[symbol + 1]; ++use)
      all[last] += uses_[use].coefficient * structure_.slopes[uses_[use].form];
  }
  return all;
}

void NormalEquations::assemble(std::span<const double> position, std::span<const double> sums,
                               System& system) const {
  const std::size_t size = places_.size();
  const std::size_t symbols = structure_.symbols.size();
  system.nodes.resize(all_nodes_.size());
  globals_.evaluate(all_nodes_, position, system.nodes);
  system.values.assign(matrix_values_ + size, 0);
  const double* const nodes = system.nodes.data();
  double* const values = system.values.data();
  for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
    const double factor = nodes[nodes_[symbol]] * nodes[nodes_[symbols + symbol]];
    for (std::size_t entry = first_entries_[symbol]; entry < first_entries_[symbol + 1]; ++entry)
      values[entries_[entry].place] += factor * sums[entry] * nodes[entries_[entry].scale];
  }

  system.wide.assign(wide_.size() * size, 0);
  for (std::size_t number = 0; number < wide_.size(); ++number) {
    const Form& form = structure_.forms[wide_[number]];
    const std::span<double> vector = std::span(system.wide).subspan(number * size, size);
    double offset = 0;
    for (const auto& [symbol, coefficient] : structure_.terms_of(form)) {
      const Index latent = structure_.symbols[symbol].latent;
      (latent == Symbol::no_latent ? offset : vector[places_[latent]]) += coefficient * nodes[nodes_[symbol]];
    }
    const double weight = nodes[nodes_[symbols + structure_.terms[form.first_term].symbol]];
    const double curvature =
        std::max(0.0, weight * structure_.curvatures[structure_.blocks[form.block].first_curvature]);
    const double slope = weight * structure_.slopes[wide_[number]] - curvature * offset;
    const double root = std::sqrt(curvature);
    for (std::size_t place = 0; place < size; ++place) {
      values[matrix_values_ + place] += slope * vector[place];
      vector[place] *= root;
    }
  }
}

}  // namespace dampc::latent
