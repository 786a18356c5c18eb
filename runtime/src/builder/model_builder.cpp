// Checks what a ModelBuilder is told.
#include <fmt/core.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "builder/interval.hpp"
#include "dampc/builder.hpp"
#include "dampc/error.hpp"

namespace dampc {
namespace {

constexpr int highest_tier = 9;
constexpr double first_tier_cost = 1e-6;
constexpr double cost_between_tiers = 30;
/// This is far above any use, and below what a negative size turns into.
constexpr std::size_t max_values = 1'000'000'000;

/// Names head the columns of chain files, where dots, commas and a closing `__` have meanings.
bool is_identifier(const std::string& name) {
  const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
  const auto may_follow = [&](char c) { return is_letter(c) || (c >= '0' && c <= '9') || c == '_'; };
  return !name.empty() && is_letter(name[0]) && std::ranges::all_of(name, may_follow) &&
         !name.ends_with("__");
}

}  // namespace

ModelBuilder::ModelBuilder(std::string name) : name_(std::move(name)) {}

Parameter ModelBuilder::parameter(const std::string& name, Bounds bounds) {
  return add_parameter({.name = name}, bounds);
}

Parameter ModelBuilder::parameter(const std::string& name, std::size_t size, Bounds bounds) {
  if (size > max_values)
    throw Error(ErrorKind::Model,
                fmt::format("`{}` has size {}; it must be at most {}", name, size, max_values));
  return add_parameter({.name = name, .dims = {static_cast<std::int64_t>(size)}}, bounds);
}

Parameter ModelBuilder::add_parameter(Variable variable, Bounds bounds) {
  const std::string& name = variable.name;
  if (!is_identifier(name)) {
    throw Error(ErrorKind::Model, fmt::format("`{}` cannot name a parameter; use a letter, then letters, "
                                              "digits or `_`, with no `__` at the end",
                                              name));
  }
  if (std::ranges::count(variables_, name, &Variable::name) > 0)
    throw Error(ErrorKind::Model, fmt::format("there is already a parameter called `{}`", name));
  const auto [lower, upper] = bounds;
  if (!(lower < upper)) {
    throw Error(ErrorKind::Model,
                fmt::format("the lower bound of `{}` is {}, which is not below its upper bound, {}", name,
                            lower, upper));
  }
  if (std::isfinite(lower) && std::isfinite(upper) && std::isinf(upper - lower))
    throw Error(ErrorKind::Model,
                fmt::format("the bounds of `{}` are too far apart; leave out a bound that is none", name));
  const Parameter parameter{.offset = bounds_.size(), .size = value_count(variable)};
  bounds_.insert(bounds_.end(), parameter.size, bounds);
  variables_.push_back(std::move(variable));
  return parameter;
}

ModelBuilder::Factor ModelBuilder::factor(const std::string& name, const FactorOptions& options,
                                          LogDensity log_density, LogDensityGradient gradient) {
  return add_term({.factor = name}, options, std::move(log_density), std::move(gradient));
}

ModelBuilder::Factor ModelBuilder::prior(const std::string& name, const FactorOptions& options,
                                         LogDensity log_density, LogDensityGradient gradient) {
  return add_term({.factor = name, .kind = TermKind::Prior}, options, std::move(log_density),
                  std::move(gradient));
}

ModelBuilder::Factor ModelBuilder::surrogate(const std::string& name, const Factor& other,
                                             const FactorOptions& options, LogDensity log_density) {
  if (std::ranges::count(entries_, other.term_, &Entry::term) == 0)
    throw Error(ErrorKind::Model,
                fmt::format("the surrogate `{}` stands for a factor that this builder did not make", name));
  const Term& target = *other.term_;
  for (const Entry& entry : entries_) {
    if (entry.term->stands_for != target.factor) continue;
    throw Error(ErrorKind::Model,
                fmt::format("`{0}` already has the surrogate `{1}`; for a ladder, let `{2}` stand for `{1}`",
                            target.factor, entry.term->factor, name));
  }
  if (options.tier >= target.tier) {
    throw Error(ErrorKind::Model,
                fmt::format("the surrogate `{}` is in tier {}, which is not below tier {} of `{}`", name,
                            options.tier, target.tier, target.factor));
  }
  return add_term({.factor = name, .kind = TermKind::Surrogate, .stands_for = target.factor}, options,
                  std::move(log_density), {});
}

ModelBuilder::Factor ModelBuilder::add_term(Term term, const FactorOptions& options, LogDensity log_density,
                                            LogDensityGradient gradient) {
  const std::string& name = term.factor;
  if (name.empty()) throw Error(ErrorKind::Model, "a factor needs a name");
  if (std::ranges::any_of(entries_, [&](const Entry& entry) { return entry.term->factor == name; }))
    throw Error(ErrorKind::Model, fmt::format("there is already a factor called `{}`", name));
  if (options.tier < 1 || options.tier > highest_tier)
    throw Error(ErrorKind::Model, fmt::format("the tier of `{}` is {}; it must be from 1 to {}", name,
                                              options.tier, highest_tier));
  if (options.cost && !(*options.cost > 0 && std::isfinite(*options.cost)))
    throw Error(ErrorKind::Model,
                fmt::format("the cost of `{}` is {}; it must be positive and finite", name, *options.cost));
  if (!log_density)
    throw Error(ErrorKind::Model, fmt::format("the log density of `{}` is an empty function", name));

  term.tier = options.tier;
  term.point_cost = options.cost.value_or(first_tier_cost * std::pow(cost_between_tiers, options.tier - 1));
  term.is_foreign = true;
  Factor factor;
  factor.term_ = std::make_shared<const Term>(std::move(term));
  entries_.push_back({factor.term_, std::move(log_density), std::move(gradient)});
  return factor;
}

std::vector<double> ModelBuilder::unconstrain(std::span<const double> values) const {
  if (values.size() != bounds_.size())
    throw Error(ErrorKind::Model,
                fmt::format("a point has {} values; the parameters have {}", values.size(), bounds_.size()));
  std::vector<double> coordinates;
  for (const Variable& variable : variables_) {
    for (std::size_t left = value_count(variable); left > 0; --left) {
      const double value = values[coordinates.size()];
      const Bounds& bounds = bounds_[coordinates.size()];
      if (value <= bounds.lower || value >= bounds.upper) {
        throw Error(ErrorKind::Model,
                    fmt::format("a value of `{}` is {}, which is not inside its bounds, {} and {}",
                                variable.name, value, bounds.lower, bounds.upper));
      }
      coordinates.push_back(builder::unconstrain(value, bounds));
    }
  }
  return coordinates;
}

}  // namespace dampc
