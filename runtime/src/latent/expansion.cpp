#include "latent/expansion.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::latent {
namespace {

constexpr double relative_step = 1e-3;
/// A step is shortened while its second difference exceeds this, which puts it within a tenth of an sd.
constexpr double max_bend = 1e-2;
constexpr int max_shortenings = 8;

/// Differences of one element, which is evaluated in place among the tape's values.
class ElementDifferences {
 public:
  ElementDifferences(const Tape& tape, std::span<double> values) : tape_(tape), values_(values) {}

  /// Adds the element's gradient and minus its Hessian, or nothing where those are not finite.
  void add(const Element& element, std::span<double> slopes, std::span<double> curvatures) {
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
      add_finite(slope, slopes[input]);
      add_finite(bends_[input] / (steps_[input] * steps_[input]), curvatures[input * size + input]);
      for (std::size_t other = 0; other < input; ++other) {
        const double both = 2 * middle - at(input, other, 1) - at(input, other, -1);
        add_finite((both - bends_[input] - bends_[other]) / (2 * steps_[input] * steps_[other]),
                   curvatures[input * size + other]);
        curvatures[other * size + input] = curvatures[input * size + other];
      }
    }
    // Other elements may share these nodes.
    at(0, 0, 0);
  }

 private:
  static void add_finite(double value, double& total) { total += std::isfinite(value) ? value : 0; }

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
  std::vector<Index> roots;
  for (const Element& element : structure.elements) {
    for (const Summand& summand : element.summands)
      roots.insert(roots.end(), {summand.node, summand.factor.node});
    const std::size_t size = element.inputs.size();
    cost_ += static_cast<double>(size * size + size + 1) * (structure.tape.cost(element.nodes) + 15e-9);
  }
  needed_ = structure.tape.ancestors(roots);
  cost_ += structure.tape.cost(needed_);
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
  std::vector<double> centres(blocks.back().first_form + blocks.back().forms);
  std::vector<double> values(needed_.back() + 1);
  ElementDifferences differences(structure.tape, values);
  for (const std::vector<double>& position : positions) {
    structure.tape.evaluate(needed_, structure.inputs_at(position), values);
    for (std::size_t number = 0; number < count; ++number) {
      const Element& element = structure.elements[number];
      for (std::size_t input = 0; input < element.inputs.size(); ++input)
        centres[blocks[number].first_form + input] += share * values[element.inputs[input]];
      differences.add(element, slopes_of(blocks[number]), curvatures_of(blocks[number]));
    }
  }
  for (const Block& block : blocks) {
    const std::span<double> slopes = slopes_of(block);
    const std::span<double> curvatures = curvatures_of(block);
    for (double& value : curvatures) value *= share;
    make_semidefinite(curvatures, block.forms);
    for (std::size_t row = 0; row < block.forms; ++row) {
      slopes[row] *= share;
      for (std::size_t column = 0; column < block.forms; ++column)
        slopes[row] += curvatures[row * block.forms + column] * centres[block.first_form + column];
    }
  }
}

}  // namespace dampc::latent
