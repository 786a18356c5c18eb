#include "latent/expansion.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace dampc::latent {
namespace {

constexpr double relative_step = 1e-3;
/// A step is shortened while its second difference exceeds this, which puts it within a tenth of an sd.
constexpr double max_bend = 1e-2;
constexpr int max_shortenings = 8;
/// These are the points and weights of Gauss and Hermite's rule for a standard normal.
constexpr std::array<std::pair<double, double>, 3> hermite_rule = {
    {{-std::numbers::sqrt3, 1.0 / 6}, {0, 2.0 / 3}, {std::numbers::sqrt3, 1.0 / 6}}};

/// The values that an input takes at the positions.
struct Spread {
  double count = 0;
  double mean = 0;
  double squares = 0;
  double low = std::numeric_limits<double>::infinity();
  double high = -std::numeric_limits<double>::infinity();

  void add(double value) {
    const double change = value - mean;
    mean += change / ++count;
    squares += change * (value - mean);
    low = std::min(low, value);
    high = std::max(high, value);
  }
  /// Returns the value so many sds from the mean, but no farther than any has been, as a bound may lie there.
  double at(double sds) const {
    return std::max(low, std::min(mean + sds * std::sqrt(squares / count), high));
  }
};

/// Differences of one element, which is evaluated in place among the tape's values.
class ElementDifferences {
 public:
  ElementDifferences(const Tape& tape, std::span<double> values) : tape_(tape), values_(values) {}

  /// Expands an element with one input by Gauss and Hermite's rule, and returns the mean of that rule's
  /// points.
  double add_over(const Element& element, const Spread& spread, std::span<double> slope,
                  std::span<double> curvature) {
    const double start = values_[element.inputs[0]];
    double here = start;
    double centre = 0;
    for (const auto& [sds, weight] : hermite_rule) {
      const double next = spread.at(sds);
      shift(element, next - std::exchange(here, next));
      add(element, weight, slope, curvature);
      centre += weight * here;
    }
    shift(element, start - here);
    return centre;
  }

  /// Adds a share of the element's gradient and of minus its Hessian, or nothing where those are not finite.
  void add(const Element& element, double share, std::span<double> slopes, std::span<double> curvatures) {
    const std::size_t size = element.inputs.size();
    element_ = &element;
    origin_.clear();
    steps_.assign(size, 0);
    for (const Element::Alias& alias : element.aliases) {
      const double value = origin_.emplace_back(values_[alias.node]);
      steps_[alias.input] = std::max(steps_[alias.input],
                                     relative_step * std::max(std::abs(value), 1.0) / std::abs(alias.slope));
    }
    const double middle = sum();
    bends_.resize(size);
    for (std::size_t input = 0; input < size; ++input) {
      double slope = 0;
      for (int attempt = 0;; ++attempt) {
        const double up = at(input, input, 1);
        const double down = at(input, input, -1);
        slope = (up - down) / (2 * steps_[input]);
        bends_[input] = 2 * middle - up - down;
        const double limit = std::max(max_bend, 1e-6 * std::abs(middle));
        if (std::abs(bends_[input]) <= limit || attempt == max_shortenings) break;
        steps_[input] *= std::isfinite(bends_[input])
                             ? std::max(1e-3, std::sqrt(limit / std::abs(bends_[input])) / 3)
                             : 1e-2;
      }
      add_finite(share * slope, slopes[input]);
      add_finite(share * bends_[input] / (steps_[input] * steps_[input]), curvatures[input * size + input]);
      for (std::size_t other = 0; other < input; ++other) {
        const double both = 2 * middle - at(input, other, 1) - at(input, other, -1);
        add_finite(share * (both - bends_[input] - bends_[other]) / (2 * steps_[input] * steps_[other]),
                   curvatures[input * size + other]);
        curvatures[other * size + input] = curvatures[input * size + other];
      }
    }
    // Other elements may share these nodes.
    at(0, 0, 0);
  }

 private:
  static void add_finite(double value, double& total) { total += std::isfinite(value) ? value : 0; }

  void shift(const Element& element, double change) {
    for (const Element::Alias& alias : element.aliases) values_[alias.node] += alias.slope * change;
    tape_.evaluate(element.nodes, {}, values_);
  }

  double sum() const {
    double total = 0;
    for (const auto& [node, factor] : element_->summands)
      total += factor.constant * values_[factor.node] * values_[node];
    return total;
  }

  /// Returns the element's value with two inputs, or one that is named twice, moved by their steps.
  double at(std::size_t one, std::size_t other, double sign) {
    for (std::size_t number = 0; number < origin_.size(); ++number) {
      const auto& [node, input, slope] = element_->aliases[number];
      values_[node] = origin_[number] + (input == one || input == other ? sign * slope * steps_[input] : 0);
    }
    tape_.evaluate(element_->nodes, {}, values_);
    return sum();
  }

  const Tape& tape_;
  std::span<double> values_;
  const Element* element_ = nullptr;
  std::vector<double> origin_;
  std::vector<double> steps_;
  std::vector<double> bends_;
};

/// Returns whether the matrix, with its off-diagonal entries times `share`, is about positive semidefinite.
bool is_semidefinite(std::span<const double> matrix, std::size_t size, double share) {
  std::vector<double> left(matrix.begin(), matrix.end());
  for (std::size_t place = 0; place < left.size(); ++place)
    left[place] *= place % (size + 1) == 0 ? 1 + 1e-4 : share;
  for (std::size_t pivot = 0; pivot < size; ++pivot) {
    const double diagonal = left[pivot * (size + 1)];
    if (diagonal < 0) return false;
    for (std::size_t row = pivot + 1; row < size && diagonal > 0; ++row) {
      for (std::size_t column = pivot + 1; column < size; ++column)
        left[row * size + column] -= left[row * size + pivot] * left[pivot * size + column] / diagonal;
    }
  }
  return true;
}

/// Shrinks the off-diagonal entries, which unlike raising the eigenvalues claims no precision that is not
/// there.
void make_semidefinite(std::span<double> matrix, std::size_t size) {
  for (std::size_t row = 0; row < size; ++row) {
    if (matrix[row * (size + 1)] > 0) continue;
    for (std::size_t column = 0; column < size; ++column)
      matrix[row * size + column] = matrix[column * size + row] = 0;
  }
  if (size == 1 || is_semidefinite(matrix, size, 1)) return;
  double share = 0;
  for (int bit = 1; bit <= 8; ++bit) {
    if (is_semidefinite(matrix, size, share + std::ldexp(1, -bit))) share += std::ldexp(1, -bit);
  }
  for (std::size_t place = 0; place < matrix.size(); ++place)
    matrix[place] *= place % (size + 1) == 0 ? 1 : share;
}

}  // namespace

Expansion::Expansion(const Structure& structure) {
  for (Work* const work : {&all_, &joint_}) {
    std::vector<Index> roots;
    for (const Element& element : structure.elements) {
      const std::size_t size = element.inputs.size();
      roots.insert(roots.end(), element.inputs.begin(), element.inputs.end());
      if (size == 1 && work == &joint_) continue;
      for (const Summand& summand : element.summands)
        roots.insert(roots.end(), {summand.node, summand.factor.node});
      work->cost +=
          static_cast<double>(size * size + size + 1) * (structure.tape.cost(element.nodes) + 15e-9);
    }
    work->nodes = structure.tape.ancestors(roots);
    work->cost += structure.tape.cost(work->nodes);
  }
}

double Expansion::cost(std::size_t positions) const {
  const std::size_t whole = std::min(positions, hermite_rule.size());
  return static_cast<double>(whole) * all_.cost + static_cast<double>(positions - whole) * joint_.cost;
}

void Expansion::expand(std::span<const std::vector<double>> positions, Structure& structure) const {
  const std::size_t count = structure.elements.size();
  if (count == 0) return;
  const auto slopes_of = [&](const Block& block) {
    return std::span(structure.slopes).subspan(block.first_form, block.forms);
  };
  const auto curvatures_of = [&](const Block& block) {
    return std::span(structure.curvatures)
        .subspan(block.first_curvature, std::size_t{block.forms} * block.forms);
  };
  const std::span<const Block> blocks = std::span(structure.blocks).first(count);
  for (const Block& block : blocks) {
    std::ranges::fill(slopes_of(block), 0);
    std::ranges::fill(curvatures_of(block), 0);
  }
  const double share = 1 / static_cast<double>(positions.size());
  const bool has_many = positions.size() > hermite_rule.size();
  std::vector<Spread> spreads(blocks.back().first_form + blocks.back().forms);
  std::vector<double> values(all_.nodes.back() + 1);
  ElementDifferences differences(structure.tape, values);
  for (const std::vector<double>& position : positions) {
    const bool is_last = &position == &positions.back();
    structure.tape.evaluate((has_many && !is_last ? joint_ : all_).nodes, structure.inputs_at(position),
                            values);
    for (std::size_t number = 0; number < count; ++number) {
      const Element& element = structure.elements[number];
      const Block& block = blocks[number];
      for (std::size_t input = 0; input < block.forms; ++input)
        spreads[block.first_form + input].add(values[element.inputs[input]]);
      if (!has_many || block.forms > 1) {
        differences.add(element, share, slopes_of(block), curvatures_of(block));
      } else if (is_last) {
        Spread& spread = spreads[block.first_form];
        spread.mean = differences.add_over(element, spread, slopes_of(block), curvatures_of(block));
      }
    }
  }
  for (const Block& block : blocks) {
    const std::span<double> slopes = slopes_of(block);
    const std::span<double> curvatures = curvatures_of(block);
    make_semidefinite(curvatures, block.forms);
    for (std::size_t row = 0; row < block.forms; ++row) {
      for (std::size_t column = 0; column < block.forms; ++column)
        slopes[row] += curvatures[row * block.forms + column] * spreads[block.first_form + column].mean;
    }
  }
}

}  // namespace dampc::latent
