#include "latent/structure.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "explore/candidates.hpp"
#include "latent/forms.hpp"

namespace dampc::latent {
namespace {

constexpr std::size_t max_element_inputs = 8;
/// A variable becomes global if each of its values meets this many other effects in a nonlinear function.
constexpr double min_hub_meetings = 4;
constexpr int max_demotions = 6;
/// A longer variable is taken for effects, even with a constraint, unless that hides the structure.
constexpr std::size_t max_usual_global = 8;
/// A model is hierarchical if this many effects have priors that follow the globals.
constexpr std::size_t min_scaled_priors = 6;

double logistic(double x) { return 1 / (1 + std::exp(-x)); }

class StructureFinder {
 public:
  StructureFinder(Tape tape, const ModelInfo& info, std::span<const double> x)
      : info_(info), x_(x), variables_(sampler::coordinates_by_variable(info)), is_latent_(x.size(), true) {
    found_.tape = std::move(tape);
  }

  std::optional<Structure> find(std::span<const std::size_t> given, std::size_t longest_global) {
    if (given.empty()) make_constrained_global(longest_global);
    for (const std::size_t coordinate : given) is_latent_[coordinate] = false;
    find_intervals();
    Tape& tape = found_.tape;
    std::vector<double> values(tape.nodes.size());
    std::vector<Index> conditions;
    for (const Tape::Node& node : tape.nodes) {
      if (node.code == Tape::Code::Select) conditions.push_back(node.a);
    }
    if (!conditions.empty()) tape.evaluate(tape.ancestors(conditions), found_.inputs_at(x_), values);

    for (int round = 0; round <= max_demotions; ++round) {
      Roles roles(tape, is_latent_, values);
      std::optional<Elements> elements = roles.is_opaque() ? std::nullopt : find_elements(tape, roles);
      if (!elements) return std::nullopt;
      if (given.empty() && demote(*elements, roles, longest_global)) continue;
      const auto is_wide = [](const Element& element) { return element.inputs.size() > max_element_inputs; };
      if (std::ranges::any_of(elements->general, is_wide)) return std::nullopt;
      list_coordinates();
      for (const Tape::Guard& guard : tape.guards) {
        if (roles[guard.node] == Role::Global) found_.global_guards.push_back(guard);
      }
      if (found_.latents.empty() || !write_forms(std::move(*elements), roles, found_)) return std::nullopt;
      return std::move(found_);
    }
    return std::nullopt;
  }

 private:
  std::size_t global_count() const { return std::ranges::count(is_latent_, false); }

  void list_coordinates() {
    std::vector<Index> numbers(x_.size());
    for (std::size_t coordinate = 0; coordinate < x_.size(); ++coordinate) {
      numbers[coordinate] = static_cast<Index>(found_.latents.size());
      (is_latent_[coordinate] ? found_.latents : found_.globals).push_back(coordinate);
    }
    for (const std::vector<std::size_t>& variable : variables_) {
      std::vector<Index> effects;
      for (const std::size_t coordinate : variable) {
        if (is_latent_[coordinate]) effects.push_back(numbers[coordinate]);
      }
      if (!effects.empty()) found_.variables.push_back(std::move(effects));
    }
  }

  /// Scales and correlations have constraints. The smallest variables with those go first, while there is
  /// room.
  void make_constrained_global(std::size_t longest) {
    std::size_t count = 0;
    for (std::vector<std::size_t> variable : variables_) {
      std::erase_if(variable, [&](std::size_t coordinate) {
        return sampler::coordinate_of(info_, coordinate).transform == Coordinate::Transform::Linear;
      });
      if (variable.size() > longest) continue;
      count += variable.size();
      if (count > max_globals) return;
      for (const std::size_t coordinate : variable) is_latent_[coordinate] = false;
    }
  }

  /// Makes the value of each latent effect with two constant bounds an input, in place of its coordinate.
  void find_intervals() {
    Tape& tape = found_.tape;
    std::vector<std::size_t> bounded;
    std::vector<Index> nodes;
    for (std::size_t coordinate = 0; coordinate < tape.parameters.size(); ++coordinate) {
      if (!is_latent_[coordinate] ||
          info_.coordinates[coordinate].transform != Coordinate::Transform::Bounded)
        continue;
      bounded.push_back(coordinate);
      nodes.push_back(tape.parameters[coordinate]);
    }
    if (bounded.empty()) return;
    const std::vector<Index> needed = tape.ancestors(nodes);
    const auto values_at = [&](std::span<const double> x) {
      std::vector<double> values(needed.back() + 1);
      tape.evaluate(needed, x, values);
      return values;
    };
    const std::vector<double> lows = values_at(std::vector<double>(x_.size(), -700));
    const std::vector<double> highs = values_at(std::vector<double>(x_.size(), 700));
    const std::vector<double> values = values_at(x_);
    std::vector<bool> is_interval(x_.size());
    for (const std::size_t coordinate : bounded) {
      const Index node = tape.parameters[coordinate];
      const double width = highs[node] - lows[node];
      if (!(std::abs(lows[node] + width * logistic(x_[coordinate]) - values[node]) < 1e-10 * width)) continue;
      found_.intervals.push_back({coordinate, lows[node], highs[node]});
      is_interval[coordinate] = true;
    }
    for (Tape::Node& node : tape.nodes) {
      if (node.code == Tape::Code::Input && is_interval[node.a]) node = {.constant = x_[node.a]};
    }
    for (const Interval& interval : found_.intervals)
      tape.nodes[tape.parameters[interval.coordinate]] = {.code = Tape::Code::Input,
                                                          .a = static_cast<Index>(interval.coordinate)};
  }

  /// Makes a variable global if it multiplies or scales many effects, as a log sd or a slope on a lag does.
  /// Returns whether there was one. The fit needs one global, so the smallest variable gives that if need be.
  bool demote(const Elements& elements, const Roles& roles, std::size_t longest) {
    std::vector<double> meetings(x_.size());
    for (const Element& element : elements.general) {
      for (const Index input : element.inputs) {
        const Index sole = roles.sole_latent(input);
        if (sole == Roles::several) continue;
        const auto is_other = [&](Index other) { return roles.sole_latent(other) != sole; };
        const std::size_t size = element.inputs.size();
        meetings[sole] += static_cast<double>(
            size > max_element_inputs ? size : std::ranges::count_if(element.inputs, is_other));
      }
    }
    const std::vector<std::size_t>* hub = nullptr;
    double best = 0;
    const std::size_t room = std::min(longest, max_globals - global_count());
    for (const std::vector<std::size_t>& variable : variables_) {
      const auto size = static_cast<double>(variable.size());
      double mean = 0;
      for (const std::size_t coordinate : variable) mean += meetings[coordinate] / size;
      if (variable.size() > room || mean < min_hub_meetings || mean / size <= best) continue;
      best = mean / size;
      hub = &variable;
    }
    if (hub == nullptr && global_count() > 0) return false;
    for (const std::size_t coordinate :
         hub != nullptr ? std::span(*hub) : std::span(std::as_const(variables_[0])).first(1))
      is_latent_[coordinate] = false;
    return true;
  }

  const ModelInfo& info_;
  std::span<const double> x_;
  std::vector<std::vector<std::size_t>> variables_;
  std::vector<bool> is_latent_;
  Structure found_;
};

}  // namespace

bool Structure::is_hierarchical() const {
  const auto is_scaled = [&](const Symbol& symbol) {
    return symbol.latent != Symbol::no_latent && (symbol.scale != one || symbol.weight != one);
  };
  std::set<Index> with_scaled_prior;
  for (const Form& form : forms) {
    // A prior reads an effect, and perhaps its mean and a constant.
    if (form.end_term - form.first_term > 3) continue;
    for (const Form::Term& term : terms_of(form)) {
      const Symbol& symbol = symbols[term.symbol];
      if (is_scaled(symbol)) with_scaled_prior.insert(symbol.latent);
    }
    if (with_scaled_prior.size() >= min_scaled_priors) return true;
  }
  std::map<std::pair<Index, Index>, std::size_t> latents_scaled;
  for (const Symbol& symbol : symbols) {
    if (is_scaled(symbol)) ++latents_scaled[{symbol.scale, symbol.weight}];
  }
  return latents_scaled.size() > 1 ||
         (latents_scaled.size() == 1 && latents_scaled.begin()->second < latents.size());
}

bool Structure::has_joint_elements() const {
  return std::ranges::any_of(elements, [](const Element& element) { return element.inputs.size() > 1; });
}

std::vector<bool> Structure::read_by_elements() const {
  std::vector<bool> is_read(globals.size() + latents.size());
  for (const Form& form : forms) {
    if (form.block >= elements.size()) break;
    for (const Form::Term& term : terms_of(form)) {
      if (const Index latent = symbols[term.symbol].latent; latent != Symbol::no_latent)
        is_read[latents[latent]] = true;
    }
  }
  return is_read;
}

std::vector<double> Structure::inputs_at(std::span<const double> unconstrained) const {
  std::vector<double> inputs(unconstrained.begin(), unconstrained.end());
  for (const auto& [coordinate, low, high] : intervals)
    inputs[coordinate] = low + (high - low) * logistic(inputs[coordinate]);
  return inputs;
}

std::optional<Structure> find_structure(Tape tape, const ModelInfo& info,
                                        std::span<const double> unconstrained,
                                        std::span<const std::size_t> globals) {
  const auto is_in_doubt = [&](const std::vector<std::size_t>& variable) {
    return variable.size() > max_usual_global && variable.size() <= max_globals &&
           sampler::coordinate_of(info, variable[0]).transform != Coordinate::Transform::Linear;
  };
  if (globals.empty() && std::ranges::any_of(sampler::coordinates_by_variable(info), is_in_doubt)) {
    if (auto found = StructureFinder(tape, info, unconstrained).find({}, max_usual_global)) return found;
  }
  return StructureFinder(std::move(tape), info, unconstrained).find(globals, max_globals);
}

}  // namespace dampc::latent
