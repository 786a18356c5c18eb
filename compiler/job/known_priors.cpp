#include "job/known_priors.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "builder/interval.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc {
namespace {

using prior::ParameterLayout;

constexpr double not_known = std::numeric_limits<double>::quiet_NaN();
constexpr double log_of_zero = -std::numeric_limits<double>::infinity();

double log_factorial(std::size_t count) {
  double sum = 0;
  for (std::size_t factor = 2; factor <= count; ++factor) sum += std::log(static_cast<double>(factor));
  return sum;
}

bool have_same_law(const prior::PriorStatement& one, const prior::PriorStatement& other) {
  return one.generator == other.generator && one.arguments == other.arguments &&
         one.ends.lower == other.ends.lower && one.ends.upper == other.ends.upper;
}

PartValue value_of_statement(const prior::PriorStatement& statement) {
  PartValue value{.is_stated = true};
  for (const std::vector<double>& argument : statement.arguments) {
    for (const double number : argument) value.argument_sum += std::sin(number + value.argument_sum);
  }
  return value;
}

}  // namespace

/// One of the library's functions, compiled as a model whose parameters are its arguments. So the constants
/// are the very ones that the model has.
class KnownPriors::LibraryFunction {
 public:
  LibraryFunction(const prior::Generator& generator, std::string_view suffix, std::size_t outcome_size) {
    const bool is_square = is_of_matrices(generator.support);
    const std::size_t size =
        is_square ? static_cast<std::size_t>(std::lround(std::sqrt(outcome_size))) : outcome_size;
    const std::array<std::string, 3> types = {"real", fmt::format("vector[{}]", size),
                                              fmt::format("matrix[{0}, {0}]", size)};
    std::string declarations = types.at(generator.draw_number != nullptr ? 0 : is_square ? 2 : 1) + " y;";
    std::string arguments = "y";
    for (std::size_t k = 0; k < generator.arguments.size(); ++k) {
      declarations += fmt::format(" {} a{};", types.at(prior::rank_of_argument(generator.arguments[k])), k);
      arguments += fmt::format("{} a{}", k == 0 ? " |" : ",", k);
    }
    const std::string name = fmt::format("{}{}", generator.name, suffix);
    density_ = Program::parse(fmt::format("parameters {{ {} }} model {{ target += {}({}); }}", declarations,
                                          name, arguments),
                              name)
                   .bind({});
    workspace_ = density_->make_workspace();
    point_ = make_point(*density_);
  }

  Outcome operator()(std::span<const double> outcome, prior::ArgumentLists arguments) {
    std::vector<double>& x = point_.unconstrained;
    x.assign(outcome.begin(), outcome.end());
    for (const std::vector<double>& argument : arguments) x.insert(x.end(), argument.begin(), argument.end());
    if (x.size() != density_->info().dimension) return {.status = Status::Failed};
    density_->reset(point_);
    Outcome total;
    for (std::size_t term = 0; term < density_->info().terms.size() && total.status == Status::Ok; ++term) {
      const double so_far = total.value;
      total = evaluate_term(*density_, term, point_, *workspace_);
      total.value += so_far;
    }
    return total;
  }

 private:
  Model density_;
  std::unique_ptr<Workspace> workspace_;
  Point point_;
};

KnownPriors::KnownPriors(const CompiledDensity& density) {
  density.with_parameter_space([&](prior::ParameterSpace& space) { stated_.emplace(space); });
  is_ignored_.resize(stated_->space().parameters().size());
  for (std::size_t index = 0; index < is_ignored_.size(); ++index) {
    const ParameterLayout& parameter = layout(index);
    const auto count = static_cast<std::size_t>(parameter.coordinates->size);
    const std::size_t each = parameter.constraint == ast::Constraint::None ? 1 : count;
    for (std::size_t first = 0; first < count; first += each)
      parts_.push_back({index, parameter.first_coordinate + first, each});
  }
}

KnownPriors::~KnownPriors() = default;

Outcome KnownPriors::call(const Statement& statement, std::string_view suffix,
                          std::span<const double> outcome) {
  std::unique_ptr<LibraryFunction>& function = functions_[{statement.generator, suffix, outcome.size()}];
  if (!function) function = std::make_unique<LibraryFunction>(*statement.generator, suffix, outcome.size());
  return (*function)(outcome, statement.arguments);
}

double KnownPriors::log_density(const Statement& statement, std::span<const double> memory) {
  std::vector<double> values(statement.columns.size());
  std::ranges::transform(statement.columns, values.begin(),
                         [&](std::size_t column) { return memory[column]; });
  const Outcome outcome = call(statement, "_lpdf", values);
  return outcome.status == Status::Ok ? outcome.value : not_known;
}

double KnownPriors::log_mass(const Statement& statement, Bounds bounds) {
  if (statement.generator->is_periodic || !(bounds.lower < bounds.upper)) return not_known;
  bounds = {std::max(bounds.lower, statement.ends.lower), std::min(bounds.upper, statement.ends.upper)};
  if (!builder::is_bounded(bounds)) return 0;
  Statement key{.generator = statement.generator, .arguments = statement.arguments, .ends = bounds};
  if (have_same_law(key, last_statement_)) return last_mass_;
  last_statement_ = std::move(key);
  // A bound that the function rejects lies beyond the support.
  const auto tail = [&](std::string_view suffix, double bound, double beyond) {
    if (std::isinf(bound)) return beyond;
    const Outcome outcome = call(statement, suffix, {&bound, 1});
    if (outcome.status == Status::Ok) return outcome.value;
    return outcome.status == Status::Rejected && !outcome.is_numerical ? beyond : not_known;
  };
  // The difference is taken in the smaller tail.
  const double below_upper = tail("_lcdf", bounds.upper, 0);
  const bool is_low = below_upper < -std::numbers::ln2 || std::isinf(bounds.lower);
  const double whole = is_low ? below_upper : tail("_lccdf", bounds.lower, 0);
  const double excess =
      is_low ? tail("_lcdf", bounds.lower, log_of_zero) : tail("_lccdf", bounds.upper, log_of_zero);
  return last_mass_ = whole + std::log(-std::expm1(excess - whole));
}

PartValue KnownPriors::of_element(const ParameterLayout& parameter, std::size_t item,
                                  const Statements& statements, std::span<const double> memory) {
  const Bounds bounds = parameter.bounds(memory, item);
  const Statement* const statement = statements[parameter.column(item)];
  if (statement == nullptr) {
    const double half_width = bounds.upper / 2 - bounds.lower / 2;
    return {.log_mass = std::isfinite(half_width) ? std::log(half_width) + std::numbers::ln2 : not_known};
  }
  const bool is_first = statement->columns[0] == parameter.column(item);
  PartValue value = is_first ? value_of_statement(*statement) : PartValue{.is_stated = true};
  if (is_first) value.log_density = log_density(*statement, memory);
  if (statement->generator->draw_number != nullptr) {
    value.log_mass = log_mass(*statement, bounds);
  } else if (statement->generator->support != ast::Constraint::None) {
    value.log_mass = not_known;
  }
  return value;
}

/// Returns the log volume of a type's values, as its Jacobian measures them.
double KnownPriors::log_volume(const ParameterLayout& parameter) {
  const std::size_t size = parameter.item_values;
  if (parameter.constraint == ast::Constraint::Simplex) return -log_factorial(size - 1);
  if (parameter.is_stochastic()) {
    const std::size_t count = parameter.simplex_count();
    return -static_cast<double>(count) * log_factorial(size / count - 1);
  }
  // The coordinates of a unit vector are standard normals, less their constant.
  if (parameter.constraint == ast::Constraint::UnitVector)
    return static_cast<double>(size) * std::log(2 * std::numbers::pi) / 2;
  if (parameter.constraint != ast::Constraint::Correlation) return not_known;
  std::vector<double> identity(size);
  for (std::size_t place = 0; place < size; place += static_cast<std::size_t>(parameter.dims.back()) + 1)
    identity[place] = 1;
  return -call({.generator = prior::find_generator("lkj_corr"), .arguments = {{1}}}, "_lpdf", identity).value;
}

PartValue KnownPriors::of_item(const ParameterLayout& parameter, std::size_t item,
                               const Statements& statements, std::span<const double> memory) {
  const std::size_t size = parameter.item_values;
  const Statement* const first = statements[parameter.column(item)];
  if (first == nullptr) return {.log_mass = log_volume(parameter)};
  PartValue value = value_of_statement(*first);
  const PartValue unknown{.log_mass = not_known, .is_stated = true};
  if (first->generator->draw_number == nullptr) {
    if (first->generator->support != parameter.constraint || first->columns.size() != size) return unknown;
    for (std::size_t k = 0; k < size; ++k) {
      if (statements[parameter.column(item, k)] != first) return unknown;
    }
    value.log_density = log_density(*first, memory);
    return value;
  }
  for (std::size_t k = 0; k < size; ++k) {
    const Statement* const own = statements[parameter.column(item, k)];
    if (own == nullptr || !have_same_law(*own, *first)) return unknown;
    value.log_density += log_density(*own, memory);
  }
  if (parameter.is_ordered()) {
    // Every order of independent draws from one law is equally likely.
    value.log_mass =
        static_cast<double>(size) * log_mass(*first, parameter.bounds(memory, item)) - log_factorial(size);
    return value;
  }
  // Centred normals lack only the one along the direction in which the sum changes.
  const std::string_view name = first->generator->name;
  const bool is_centred = name == "std_normal" || (name == "normal" && first->arguments[0][0] == 0);
  if (parameter.constraint != ast::Constraint::SumToZero || !is_centred || builder::is_bounded(first->ends))
    return unknown;
  value.log_mass = call(*first, "_lpdf", std::array{0.0}).value;
  return value;
}

std::vector<PartValue> KnownPriors::at(std::span<const double> unconstrained) {
  const prior::PriorReading reading = stated_->read(unconstrained);
  const std::span<const double> memory = reading.memory;
  const std::vector<ParameterLayout>& parameters = stated_->space().parameters();
  Statements statements(stated_->space().value_count());
  for (const Statement& statement : reading.statements) {
    const auto owner = std::ranges::find_if(parameters, [&](const ParameterLayout& parameter) {
      return statement.columns[0] < parameter.column(0) + static_cast<std::size_t>(parameter.values->size);
    });
    // A density of a vector counts only if it has its elements to itself, with no bounds to cut it.
    const bool is_joint = statement.generator->draw_number == nullptr;
    const auto is_free = [&](std::size_t column) {
      const std::size_t item = column - owner->column(0);
      return item < static_cast<std::size_t>(owner->values->size) && statements[column] == nullptr &&
             !(is_joint && owner->constraint == ast::Constraint::None &&
               builder::is_bounded(owner->bounds(memory, item)));
    };
    if (is_ignored_[owner - parameters.begin()] || !std::ranges::all_of(statement.columns, is_free)) continue;
    for (const std::size_t column : statement.columns) statements[column] = &statement;
  }

  std::vector<PartValue> values;
  values.reserve(parts_.size());
  for (const PriorPart& part : parts_) {
    const ParameterLayout& parameter = parameters[part.parameter];
    PartValue& sum = values.emplace_back();
    if (parameter.constraint == ast::Constraint::None) {
      sum = of_element(parameter, part.first_coordinate - parameter.first_coordinate, statements, memory);
    } else {
      for (std::size_t item = 0; item < parameter.items; ++item) {
        const PartValue own = of_item(parameter, item, statements, memory);
        sum = {.log_density = sum.log_density + own.log_density,
               .log_mass = sum.log_mass + own.log_mass,
               .is_stated = sum.is_stated || own.is_stated,
               .argument_sum = sum.argument_sum + own.argument_sum};
      }
    }
    sum.log_jacobian = reading.log_jacobians[part.first_coordinate];
  }
  return values;
}

}  // namespace dampc
