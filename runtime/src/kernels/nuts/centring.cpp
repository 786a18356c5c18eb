#include "kernels/nuts/centring.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {
namespace {

/// Beyond this exponent the factors stay as they are, so that a product of so many of them is finite.
constexpr double max_exponent = 40;
constexpr std::size_t factors_in_product = 32;

void scale_children(const Centring& centring, const double* factor, std::span<double> point) {
  for (const Centring::Family& family : centring.families) {
    for (std::size_t index = 0; index < family.children.size(); ++index) {
      double& value = point[family.children[index]];
      value = family.centres[index] + (value - family.centres[index]) * *factor++;
    }
  }
}

bool are_shares(std::span<const double> values, std::size_t size) {
  return values.size() == size &&
         std::ranges::all_of(values, [](double value) { return value >= 0 && value <= 1; });
}

}  // namespace

std::size_t Centring::child_count() const {
  std::size_t count = 0;
  for (const Family& family : families) count += family.children.size();
  return count;
}

double Centring::cost() const {
  return 15e-9 * static_cast<double>(families.size()) + 5e-9 * static_cast<double>(child_count());
}

void Centring::find_factors(std::span<const double> point, Factors& factors) const {
  factors.values.resize(child_count());
  factors.inverses.resize(factors.values.size());
  factors.rates.resize(factors.values.size());
  factors.log_jacobian = 0;
  double product = 1;
  std::size_t place = 0;
  for (const Family& family : families) {
    double exponent = family.offset;
    for (std::size_t index = 0; index < family.parents.size(); ++index)
      exponent += family.powers[index] * point[family.parents[index]];
    const double growth = std::exp(std::clamp(exponent, -max_exponent, max_exponent));
    for (std::size_t index = 0; index < family.children.size(); ++index) {
      const double weight = family.weights[index];
      const double damping = family.dampings[index];
      const double above = 1 - weight + weight * growth;
      const double below = 1 - damping + damping * growth;
      const double common = 1 / std::sqrt(above * below);
      const double factor = above * common;
      factors.values[place] = factor;
      factors.inverses[place] = below * common;
      factors.rates[place] = (weight - damping) * growth * common * common / 2;
      product *= factor;
      ++place;
      if (place % factors_in_product != 0 && place < factors.values.size()) continue;
      factors.log_jacobian += std::log(product);
      product = 1;
    }
  }
}

void Centring::apply(const Factors& factors, std::span<double> x) const {
  scale_children(*this, factors.values.data(), x);
}

void Centring::undo(const Factors& factors, std::span<double> y) const {
  scale_children(*this, factors.inverses.data(), y);
}

// With y held, x - centre falls as 1 / f, and so does the density.
void Centring::pull(const Factors& factors, std::span<const double> x, std::span<double> gradient) const {
  std::size_t place = 0;
  for (const Family& family : families) {
    double by_exponent = 0;
    for (std::size_t index = 0; index < family.children.size(); ++index) {
      const std::size_t child = family.children[index];
      by_exponent -= factors.rates[place] * ((x[child] - family.centres[index]) * gradient[child] + 1);
      gradient[child] *= factors.inverses[place++];
    }
    for (std::size_t index = 0; index < family.parents.size(); ++index)
      gradient[family.parents[index]] += family.powers[index] * by_exponent;
  }
}

bool Centring::suits(std::size_t dimension) const {
  std::vector<bool> is_child(dimension);
  for (const Family& family : families) {
    const std::size_t size = family.children.size();
    if (family.powers.size() != family.parents.size() || family.centres.size() != size ||
        !are_shares(family.weights, size) || !are_shares(family.dampings, size))
      return false;
    for (const std::size_t child : family.children) {
      if (child >= dimension || is_child[child]) return false;
      is_child[child] = true;
    }
  }
  return std::ranges::all_of(families, [&](const Family& family) {
    return std::ranges::all_of(family.parents,
                               [&](std::size_t parent) { return parent < dimension && !is_child[parent]; });
  });
}

}  // namespace dampc::sampler
