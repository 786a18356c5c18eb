#include "prior/sweeps.hpp"

#include <algorithm>
#include <bit>
#include <numbers>
#include <utility>

#include "builder/interval.hpp"
#include "prior/truncation.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc::prior {
namespace {

/// Bounds that are further apart than this stand for a flat prior, and not for a uniform one.
constexpr double max_uniform_width = 1e6;

/// In this share of the draws, all the elements choose the same component of their mixtures. Otherwise a
/// mixture over many numbers that is written one number at a time would never get a draw from one component.
constexpr double share_chosen_alike = 0.25;

std::uint64_t with_real(std::uint64_t hash, double real) {
  return mix(hash, std::bit_cast<std::uint64_t>(real));
}

std::uint64_t with_bounds(std::uint64_t hash, const Bounds& bounds) {
  return with_real(with_real(hash, bounds.lower), bounds.upper);
}

bool is_valid_argument(char letter, double value) {
  return std::isfinite(value) && (letter != 'p' || value > 0);
}

/// Such a parameter's values are made from all the draws of an item together.
bool is_assembled(const ParameterLayout& parameter) {
  return parameter.is_ordered() || parameter.constraint == ast::Constraint::SumToZero ||
         parameter.constraint == ast::Constraint::UnitVector;
}

/// A density of a part of a simplex, say, or of a plain matrix that happens to be a covariance, draws
/// nothing.
bool can_draw(const Generator& generator, const ParameterLayout& parameter, std::size_t outcome_size) {
  using enum ast::Constraint;
  if (generator.support != None)
    return generator.support == parameter.constraint && outcome_size == parameter.item_values;
  return parameter.constraint == None || parameter.constraint == SumToZero || parameter.is_ordered();
}

/// Returns whether the outcome's elements, one of which is in `column`, are a whole simplex of a stochastic
/// matrix.
bool is_simplex_of(const ParameterLayout& parameter, std::size_t column, const std::vector<double>& outcome) {
  if (!parameter.is_stochastic()) return false;
  const std::size_t item = (column - parameter.column(0)) % parameter.items;
  const std::size_t k = (column - parameter.column(0)) / parameter.items;
  const auto rows = static_cast<std::size_t>(parameter.dims[parameter.dims.size() - 2]);
  const std::size_t simplex = parameter.constraint == ast::Constraint::RowStochastic ? k % rows : k / rows;
  return std::ranges::equal(parameter.simplex_columns(item, simplex), outcome,
                            [](std::size_t own, double given) { return static_cast<double>(own) == given; });
}

}  // namespace

Sweeps::Sweeps(const SweepPlan& plan, std::uint64_t seed, std::span<const double> unconstrained)
    : plan_(plan),
      seed_(mix(seed, 0)),
      choice_seed_(mix(seed, 1)),
      chooses_alike_(Variates(mix(seed, 2)).uniform() < share_chosen_alike),
      memory_(plan.memory),
      elements_(plan.visits.size()) {
  std::ranges::copy(unconstrained, coordinates().begin());
  for (std::size_t column = 0; column < elements_.size(); ++column)
    elements_[column].expected = plan.visits[column];
  for (std::size_t index = 0; index < plan.is_read.size(); ++index) {
    const ParameterLayout& parameter = plan.space->parameters()[index];
    if (parameter.constraint != ast::Constraint::None && plan.is_read[index] && !plan.is_all_drawn[index])
      plan.space->constrain(parameter, memory_);
  }
}

const ir::Op* Sweeps::run() {
  const std::size_t parameter_count = plan_.space->parameters().size();
  const Interpreter::Host host = [this](const Interpreter::HostCall& call) {
    const Site& site = plan_.sites[call.op().position];
    site.generator->draw_number != nullptr ? visit_number(site, call) : visit_container(site, call);
  };
  Interpreter::Frame frame(plan_.code, memory_);
  const ir::Op* costly = nullptr;
  do {
    ++sweep_;
    has_changed_ = false;
    leader_ = 0;
    for (std::size_t index = 0; index < parameter_count; ++index) settle(index);
    costly = plan_.code.run(frame, plan_.fuel, host);
    if (costly != nullptr) break;
    for (Element& element : elements_) {
      if (element.seen != element.expected) {
        has_changed_ = true;
        element.last_change = sweep_;
      }
      element.expected = std::exchange(element.seen, {});
    }
  } while (has_changed_ && sweep_ < plan_.max_sweeps);
  for (std::size_t index = 0; has_changed_ && index < parameter_count; ++index) settle(index);
  return costly;
}

/// Brings a parameter's bounds and values up to date, and draws what no site does, if its type allows that.
void Sweeps::settle(std::size_t index) {
  const ParameterLayout& parameter = plan_.space->parameters()[index];
  if (parameter.bounds_read_parameters) run_on(parameter.compute_bounds, memory_, plan_.fuel);
  const bool is_of_numbers = parameter.constraint == ast::Constraint::None;
  for (std::size_t item = 0; item < parameter.items; ++item) {
    if (is_of_numbers) {
      settle_number(parameter, item, plan_.is_read[index]);
    } else if (parameter.is_ordered()) {
      settle_ordered(parameter, item);
    } else if (parameter.is_stochastic()) {
      settle_stochastic(parameter, item);
    } else {
      settle_structured(parameter, item);
    }
  }
}

void Sweeps::settle_number(const ParameterLayout& parameter, std::size_t item, bool is_read) {
  const std::size_t column = parameter.column(item);
  Element& element = elements_[column];
  if (!element.expected.any()) {
    const Bounds bounds = parameter.bounds(memory_, item);
    const bool is_uniform =
        bounds.lower < bounds.upper && builder::relative_width(bounds) <= max_uniform_width;
    const double value =
        is_uniform ? std::lerp(bounds.lower, bounds.upper, variates_of(column).uniform()) : std::nan("");
    element.fingerprint = 0;
    set(column, strictly_inside(value, bounds));
  }
  if (is_read && std::isnan(element.drawn))
    memory_[column] = parameter.to_value(memory_, item, coordinates()[parameter.coordinate(item)]);
}

/// The leading elements that have draws are sorted, and the rest follow them at their own gaps.
void Sweeps::settle_ordered(const ParameterLayout& parameter, std::size_t item) {
  outcome_.resize(drawn_prefix(parameter, item));
  for (std::size_t k = 0; k < outcome_.size(); ++k) outcome_[k] = elements_[parameter.column(item, k)].drawn;
  std::ranges::sort(outcome_);
  double previous = parameter.bounds(memory_, item).lower;
  for (std::size_t k = 0; k < parameter.item_values; ++k) {
    const double coordinate = coordinates()[parameter.coordinate(item, k)];
    previous = k < outcome_.size()    ? strictly_inside(outcome_[k], {.lower = previous})
               : std::isinf(previous) ? coordinate
                                      : previous + std::exp(coordinate);
    memory_[parameter.column(item, k)] = previous;
  }
}

/// Each simplex that no site draws is uniform.
void Sweeps::settle_stochastic(const ParameterLayout& parameter, std::size_t item) {
  for (std::size_t simplex = 0; simplex < parameter.simplex_count(); ++simplex) {
    columns_ = parameter.simplex_columns(item, simplex);
    if (elements_[columns_[0]].expected.any()) continue;
    is_chosen_.assign(columns_.size(), true);
    arguments_[0].assign(columns_.size(), 1.0);
    draw_container(*find_generator("dirichlet"), 1);
  }
}

void Sweeps::settle_structured(const ParameterLayout& parameter, std::size_t item) {
  if (!elements_[parameter.column(item)].expected.any()) draw_uniform(parameter, item);
  const std::size_t size = parameter.item_values;
  if (!is_assembled(parameter) || drawn_prefix(parameter, item) < size) return;
  double sum = 0;
  double squares = 0;
  for (std::size_t k = 0; k < size; ++k) {
    const double drawn = elements_[parameter.column(item, k)].drawn;
    sum += drawn;
    squares += drawn * drawn;
  }
  for (std::size_t k = 0; k < size; ++k) {
    const std::size_t column = parameter.column(item, k);
    memory_[column] = parameter.constraint == ast::Constraint::SumToZero
                          ? elements_[column].drawn - sum / static_cast<double>(size)
                          : elements_[column].drawn / std::sqrt(squares);
  }
}

/// Draws an item whose type has a finite volume. The coordinates of a unit vector are standard normals.
void Sweeps::draw_uniform(const ParameterLayout& parameter, std::size_t item) {
  using enum ast::Constraint;
  const ast::Constraint type = parameter.constraint;
  if (type == UnitVector) {
    for (std::size_t k = 0; k < parameter.item_values; ++k)
      set(parameter.column(item, k), variates_of(parameter.column(item, k)).normal());
    return;
  }
  if (type != Simplex && type != Correlation && type != CholeskyCorrelation) return;
  columns_.resize(parameter.item_values);
  for (std::size_t k = 0; k < columns_.size(); ++k) columns_[k] = parameter.column(item, k);
  is_chosen_.assign(columns_.size(), true);
  arguments_[0].assign(type == Simplex ? columns_.size() : 1, 1.0);
  const char* name = type == Simplex ? "dirichlet" : type == Correlation ? "lkj_corr" : "lkj_corr_cholesky";
  draw_container(*find_generator(name), 1);
}

/// Counts a site's visit, and returns whether that site is the one to draw the element.
bool Sweeps::visit(std::size_t column, bool is_direct) {
  if (plan_.is_ignored[column]) return false;
  Element& element = elements_[column];
  const std::uint32_t turn = (is_direct ? element.seen.direct : element.seen.indirect)++;
  element.seen.key = mix(element.seen.key, leader_);
  const auto [direct, indirect, key] = element.expected;
  const std::uint32_t count = is_direct ? direct : direct == 0 ? indirect : 0;
  if (count <= 1) return turn < count;
  return turn ==
         static_cast<std::uint32_t>(count * Variates(mix(choice_seed_, chooses_alike_ ? 0 : key)).uniform());
}

void Sweeps::visit_number(const Site& site, const Interpreter::HostCall& call) {
  const Generator& generator = *site.generator;
  const auto column = static_cast<std::size_t>(call.real(Site::Column));
  if (call.integer(Site::Place) == 0) leader_ = column;
  if (!can_draw(generator, *plan_.owners[column], 1) || !visit(column, site.inverses.empty())) return;

  Bounds bounds = bounds_at(column);
  std::uint64_t fingerprint = with_bounds(call.op().position + 1, bounds);
  for (std::size_t k = Site::LowerEnd; k < call.op().operands.size(); ++k)
    fingerprint = with_real(fingerprint, call.real(k));
  if (!is_stale(column, fingerprint)) return;

  // Where the outcome is the element itself, its truncation is one more pair of bounds.
  Bounds ends{call.real(Site::LowerEnd), call.real(Site::UpperEnd)};
  if (site.inverses.empty()) {
    bounds = {std::max(bounds.lower, ends.lower), std::min(bounds.upper, ends.upper)};
    ends = {};
  }
  bool is_valid = bounds.lower < bounds.upper && ends.lower < ends.upper &&
                  (!generator.is_periodic || std::isfinite(bounds.upper - bounds.lower));
  std::array<double, 3> arguments{};
  for (std::size_t k = 0; k < generator.arguments.size(); ++k) {
    arguments[k] = call.real(Site::FirstArgument + k);
    is_valid = is_valid && is_valid_argument(generator.arguments[k], arguments[k]);
  }
  if (!is_valid) return set(column, std::nan(""));

  Variates random = variates_of(column);
  const auto draw_outcome = [&] { return generator.draw_number(random, arguments.data()); };
  const auto draw_element = [&] {
    constexpr double period = 2 * std::numbers::pi;
    double value = builder::is_bounded(ends) ? draw_within(ends, random, draw_outcome) : draw_outcome();
    std::size_t operand = Site::FirstArgument + generator.arguments.size();
    for (const Inverse inverse : site.inverses) value = inverse(value, call.real(operand++), random.sign());
    if (!generator.is_periodic || !site.inverses.empty()) return value;
    const double periods = std::ceil((bounds.upper - bounds.lower) / period);
    return value +
           period * (std::floor(periods * random.uniform()) - std::floor((value - bounds.lower) / period));
  };
  set(column, draw_within(bounds, random, draw_element));
}

void Sweeps::visit_container(const Site& site, const Interpreter::HostCall& call) {
  const Generator& generator = *site.generator;
  call.read(0, outcome_);
  columns_.assign(outcome_.size(), 0);
  is_chosen_.assign(outcome_.size(), false);
  std::uint64_t fingerprint = call.op().position + 1;
  bool has_leader = false;
  bool is_simplex = false;
  for (std::size_t k = 0; k < outcome_.size(); ++k) {
    if (outcome_[k] < 0) continue;
    const std::size_t column = columns_[k] = static_cast<std::size_t>(outcome_[k]);
    const ParameterLayout& owner = *plan_.owners[column];
    if (!std::exchange(has_leader, true)) {
      leader_ = column;
      is_simplex = generator.support == ast::Constraint::Simplex && is_simplex_of(owner, column, outcome_);
    }
    is_chosen_[k] = (is_simplex || can_draw(generator, owner, outcome_.size())) && visit(column, true);
    if (is_chosen_[k]) fingerprint = with_bounds(mix(fingerprint, k), bounds_at(column));
  }
  if (std::ranges::count(is_chosen_, true) == 0) return;
  for (std::size_t k = 0; k < generator.arguments.size(); ++k) {
    call.read(k + 1, arguments_[k]);
    for (const double value : arguments_[k]) fingerprint = with_real(fingerprint, value);
  }
  draw_container(generator, fingerprint);
}

bool Sweeps::has_valid_arguments(const Generator& generator) const {
  const std::size_t size = columns_.size();
  for (std::size_t k = 0; k < generator.arguments.size(); ++k) {
    const char letter = generator.arguments[k];
    const int rank = rank_of_argument(letter);
    const std::size_t length = rank == 0                                        ? 1
                               : rank == 1 || is_of_matrices(generator.support) ? size
                                                                                : size * size;
    if (arguments_[k].size() != length ||
        !std::ranges::all_of(arguments_[k], std::bind_front(is_valid_argument, letter)))
      return false;
  }
  return true;
}

/// Draws the chosen elements of `columns_`, given `arguments_`.
void Sweeps::draw_container(const Generator& generator, std::uint64_t fingerprint) {
  // Each try may factorise a matrix, and few tries succeed where many elements have bounds.
  constexpr int max_container_tries = 8;
  const std::size_t size = columns_.size();
  bool is_any_stale = false;
  for (std::size_t k = 0; k < size; ++k) is_any_stale |= is_chosen_[k] && is_stale(columns_[k], fingerprint);
  if (!is_any_stale) return;

  outcome_.assign(size, std::nan(""));
  const auto first_chosen =
      static_cast<std::size_t>(std::ranges::find(is_chosen_, true) - is_chosen_.begin());
  Variates random = variates_of(columns_[first_chosen]);
  bool is_done = !has_valid_arguments(generator);
  for (int tries = 0; !is_done && tries < max_container_tries; ++tries) {
    generator.draw_container(random, arguments_, outcome_);
    is_done = true;
    for (std::size_t k = 0; k < size; ++k) {
      const Bounds bounds = bounds_at(columns_[k]);
      is_done = is_done && !(is_chosen_[k] && (outcome_[k] < bounds.lower || outcome_[k] > bounds.upper));
    }
  }
  for (std::size_t k = 0; k < size; ++k) {
    const Bounds bounds = bounds_at(columns_[k]);
    if (is_chosen_[k]) set(columns_[k], strictly_inside(reflect_into(outcome_[k], bounds), bounds));
  }
}

/// Notes what an element is about to be drawn from, and returns whether that is new.
bool Sweeps::is_stale(std::size_t column, std::uint64_t fingerprint) {
  return std::exchange(elements_[column].fingerprint, fingerprint) != fingerprint;
}

void Sweeps::set(std::size_t column, double drawn) {
  Element& element = elements_[column];
  if (element.drawn == drawn || (std::isnan(element.drawn) && std::isnan(drawn))) return;
  element.drawn = drawn;
  element.last_change = sweep_;
  has_changed_ = true;
  if (!std::isnan(drawn) && !is_assembled(*plan_.owners[column])) memory_[column] = drawn;
}

Bounds Sweeps::bounds_at(std::size_t column) const {
  const ParameterLayout& parameter = *plan_.owners[column];
  return parameter.bounds(memory_, column - parameter.column(0));
}

std::size_t Sweeps::drawn_prefix(const ParameterLayout& parameter, std::size_t item) const {
  std::size_t count = 0;
  while (count < parameter.item_values && !std::isnan(elements_[parameter.column(item, count)].drawn))
    ++count;
  return count;
}

std::size_t Sweeps::settled_coordinates(const ParameterLayout& parameter, std::size_t item,
                                        int last_sweep) const {
  const std::size_t count = drawn_prefix(parameter, item);
  for (std::size_t k = 0; k < count; ++k) {
    if (last_change(parameter.column(item, k)) > last_sweep) return 0;
  }
  return count == parameter.item_values ? parameter.item_coordinates : parameter.is_ordered() ? count : 0;
}

void Sweeps::write(const std::vector<bool>& wanted, std::span<double> unconstrained) {
  for (const ParameterLayout& parameter : plan_.space->parameters()) {
    const bool is_of_numbers = parameter.constraint == ast::Constraint::None;
    bool is_mapped = false;
    for (std::size_t item = 0; item < parameter.items; ++item) {
      const std::size_t drawn = drawn_prefix(parameter, item);
      if (drawn < (parameter.is_ordered() ? 1 : parameter.item_values)) continue;
      if (!is_of_numbers && !std::exchange(is_mapped, true)) run_on(parameter.unconstrain, memory_);
      outcome_.resize(std::min(drawn, parameter.item_coordinates));
      for (std::size_t k = 0; k < outcome_.size(); ++k) {
        const double own = elements_[parameter.column(item, k)].drawn;
        outcome_[k] = is_of_numbers ? parameter.to_coordinate(memory_, item, own)
                      : parameter.constraint == ast::Constraint::UnitVector
                          ? own
                          : coordinates()[parameter.coordinate(item, k)];
      }
      if (!std::ranges::all_of(outcome_, [](double coordinate) { return std::isfinite(coordinate); }))
        continue;
      for (std::size_t k = 0; k < outcome_.size(); ++k) {
        if (wanted[parameter.coordinate(item, k)]) unconstrained[parameter.coordinate(item, k)] = outcome_[k];
      }
    }
  }
}

}  // namespace dampc::prior
