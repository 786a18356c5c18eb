#include "approx/fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numbers>

namespace dampc::sampler {
namespace {

// The skew is the sinh-arcsinh map of Jones and Pewsey (2009), z + t sqrt(1 + z^2), less its mean and over
// its standard deviation. It is linear far out, so it leaves the kind of tail as it is. `root_variance` is
// the variance of sqrt(1 + z^2) for a standard normal z.
constexpr double root_variance = 2 - mean_root * mean_root;

double spread_of(double skew) { return std::sqrt(1 + root_variance * skew * skew); }

double wide_scale(std::size_t dimension) { return 1 + 1.4 / std::sqrt(static_cast<double>(dimension) + 1); }

double skewed(double z, double skew) {
  return (z + skew * (std::sqrt(1 + z * z) - mean_root)) / spread_of(skew);
}

/// Writes the x of a z, which it spoils.
void place_draw(const Component& component, std::span<double> z, std::span<double> x) {
  for (std::size_t axis = 0; axis < component.skew.size(); ++axis)
    z[axis] = skewed(z[axis], component.skew[axis]);
  std::ranges::copy(component.mean, x.begin());
  component.basis.add_product(z, x);
}

/// Returns the log of the t's constant and the wider normal's precision. They would be a tenth of a cheap
/// step.
std::pair<double, double> radial_constants(std::size_t dimension) {
  static const auto table = [] {
    constexpr double freedom = tail_freedom;
    std::array<std::pair<double, double>, CovarianceFactor::max_dense_dimensions + 1> all;
    for (std::size_t size = 0; size < all.size(); ++size) {
      const double half = static_cast<double>(size) / 2;
      int sign = 0;  // std::lgamma would write this to a global.
      all[size] = {
          lgamma_r(freedom / 2 + half, &sign) - lgamma_r(freedom / 2, &sign) - half * std::log(freedom / 2),
          std::pow(wide_scale(size), -2)};
    }
    return all;
  }();
  return table.at(dimension);
}

}  // namespace

double Component::standardise(std::span<const double> x, std::span<double> z) const {
  std::ranges::transform(x, mean, z.begin(), std::minus{});
  basis.solve(z);
  // The product cannot overflow: each derivative is between 1/10 and 10, and there are at most 300.
  double slopes = 1;
  for (std::size_t axis = 0; axis < skew.size(); ++axis) {
    const double t = skew[axis];
    const double y = z[axis] * spread_of(t) + t * mean_root;
    const double root = std::sqrt(y * y + 1 - t * t);
    z[axis] = (y - t * root) / (1 - t * t);
    slopes *= spread_of(t) * (1 - t * y / root) / (1 - t * t);
  }
  return (skew.empty() ? 0 : std::log(slopes)) - basis.log_volume();
}

const Component& Fit::heaviest() const {
  return *std::ranges::max_element(components, {}, &Component::weight);
}

double Fit::cost() const {
  const auto size = static_cast<double>(dimension());
  return static_cast<double>(components.size()) * (250e-9 + size * (15e-9 + size * 0.25e-9));
}

const Component& Fit::pick(RandomStream& random) const {
  double left = random.uniform();
  for (const Component& component : components) {
    left -= component.weight;
    if (left < 0) return component;
  }
  return components.back();
}

void Fit::draw(RandomStream& random, std::span<double> x, std::span<double> scratch) const {
  const Component& component = pick(random);
  double stretch = 1;
  if (random.uniform() < tail_share) {
    // This draws a chi-square with an even number of degrees of freedom.
    double product = 1;
    for (int pair = 0; pair < tail_freedom / 2; ++pair) product *= random.uniform();
    stretch = std::sqrt(tail_freedom / (-2 * std::log(product)));
  } else if (random.uniform() < wide_share) {
    stretch = wide_scale(dimension());
  }
  random.fill_normal(scratch);
  for (double& value : scratch) value *= stretch;
  place_draw(component, scratch, x);
}

void Fit::draw_near(RandomStream& random, double persistence, std::span<double> x,
                    std::span<double> scratch) const {
  const Component* chosen = components.data();
  double log_total = -infinity;
  for (const Component& component : components) {
    const double log_slope = component.standardise(x, scratch);
    const double log_part =
        std::log(component.weight) + log_slope + radial(dot(scratch, scratch)).log_density;
    log_total = log_sum(log_total, log_part);
    if (random.uniform() < std::exp(log_part - log_total)) chosen = &component;
  }
  chosen->standardise(x, scratch);
  const double square = dot(scratch, scratch);
  const Radial parts = radial(square);
  double stretch = 1;
  if (const double part = random.uniform(); part < parts.tail_part) {
    // Given z, the t's precision is a chi-square with a degree of freedom more for each axis.
    std::array<double, tail_freedom> more{};
    random.fill_normal(more);
    random.fill_normal(x);
    stretch = std::sqrt((tail_freedom + square) / (dot(more, more) + dot(x, x)));
  } else if (part < parts.tail_part + parts.wide_part) {
    stretch = wide_scale(dimension());
  }
  random.fill_normal(x);
  for (double& value : scratch) value *= persistence;
  add_scaled(x, stretch * std::sqrt(1 - persistence * persistence), scratch);
  place_draw(*chosen, scratch, x);
}

Fit::Radial Fit::radial(double square_length) const {
  constexpr double freedom = tail_freedom;
  const double half = static_cast<double>(dimension()) / 2;
  const auto [log_scale, wide_precision] = radial_constants(dimension());
  const double core = std::log((1 - tail_share) * (1 - wide_share)) - square_length / 2;
  const double wide = wide_share > 0
                          ? std::log((1 - tail_share) * wide_share) + half * std::log(wide_precision) -
                                wide_precision * square_length / 2
                          : -infinity;
  const double tail =
      std::log(tail_share) + log_scale - (freedom / 2 + half) * std::log1p(square_length / freedom);
  const double top = std::max({core, wide, tail});
  const double core_part = std::exp(core - top);
  const double wide_part = std::exp(wide - top);
  const double tail_part = std::exp(tail - top);
  const double sum = core_part + wide_part + tail_part;
  return {.log_density = top + std::log(sum) - half * std::log(2 * std::numbers::pi),
          .tail_part = tail_part / sum,
          .wide_part = wide_part / sum,
          .pull = (core_part + wide_part * wide_precision +
                   tail_part * (freedom + 2 * half) / (freedom + square_length)) /
                  sum};
}

double Fit::log_density(std::span<const double> x, std::span<double> scratch) const {
  double total = -infinity;
  for (const Component& component : components) {
    const double log_slope = component.standardise(x, scratch);
    total =
        log_sum(total, std::log(component.weight) + log_slope + radial(dot(scratch, scratch)).log_density);
  }
  return total;
}

bool Fit::suits(std::size_t dimension) const {
  return !components.empty() && std::ranges::all_of(components, [&](const Component& each) {
    return each.basis.suits(each.mean, dimension) && (each.skew.empty() || each.skew.size() == dimension);
  });
}

}  // namespace dampc::sampler
