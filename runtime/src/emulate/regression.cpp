#include "emulate/regression.hpp"

#include <cmath>

#include "core/vectors.hpp"

namespace dampc::sampler {

double Regression::cost() const {
  const std::size_t products = (point_count() + components()) * centre.size() + weights.size() +
                               basis.size() + quadratic.size() + whitening.size();
  return 200e-9 + 8e-9 * static_cast<double>(point_count()) + 0.5e-9 * static_cast<double>(products);
}

std::vector<double> Regression::standardise(std::span<const double> features) const {
  std::vector<double> z(centre.size());
  for (std::size_t index = 0; index < z.size(); ++index) z[index] = features[index] - centre[index];
  const std::vector<double> offsets = whitening.empty() ? std::vector<double>() : z;
  for (std::size_t index = 0; index < z.size(); ++index)
    z[index] =
        (whitening.empty() ? z[index] : dot(row_of(whitening, index, z.size()), offsets)) / lengths[index];
  return z;
}

std::vector<double> Regression::kernel_at(std::span<const double> z) const {
  const std::size_t count = point_count();
  std::vector<double> values(count);
  for (std::size_t feature = 0; feature < z.size(); ++feature) {
    const double own = z[feature];
    const double* const others = points.data() + feature * count;
    double* const squares = values.data();
#pragma omp simd
    for (std::size_t point = 0; point < count; ++point)
      squares[point] += (others[point] - own) * (others[point] - own);
  }
  for (double& value : values) value = std::exp(-value / 2);
  return values;
}

void Regression::predict(std::span<const double> features, std::span<double> out) const {
  const std::vector<double> z = standardise(features);
  const std::vector<double> kernel = kernel_at(z);
  add_scaled(mean, 1, out);
  for (std::size_t component = 0; component < components(); ++component) {
    double value =
        dot(row_of(slopes, component, z.size()), z) + dot(row_of(weights, component, kernel.size()), kernel);
    for (std::size_t row = 0; component == 0 && !quadratic.empty() && row < z.size(); ++row)
      value += z[row] * dot(row_of(quadratic, row, z.size()), z) / 2;
    if (basis.empty()) {
      out[component] += value;
    } else {
      add_scaled(row_of(basis, component, out.size()), value, out);
    }
  }
}

std::vector<double> Regression::pull_back(std::span<const double> features,
                                          std::span<const double> output_weights) const {
  const std::vector<double> z = standardise(features);
  std::vector<double> pulls(point_count());
  std::vector<double> gradient(z.size());
  for (std::size_t component = 0; component < components(); ++component) {
    const double weight = basis.empty() ? output_weights[component]
                                        : dot(row_of(basis, component, mean.size()), output_weights);
    add_scaled(row_of(slopes, component, z.size()), weight, gradient);
    add_scaled(row_of(weights, component, pulls.size()), weight, pulls);
    for (std::size_t row = 0; component == 0 && !quadratic.empty() && row < z.size(); ++row)
      add_scaled(row_of(quadratic, row, z.size()), weight * z[row], gradient);
  }
  const std::vector<double> kernel = kernel_at(z);
  double sum = 0;
  for (std::size_t point = 0; point < pulls.size(); ++point) sum += pulls[point] *= kernel[point];
  for (std::size_t feature = 0; feature < z.size(); ++feature)
    gradient[feature] =
        (gradient[feature] + dot(row_of(points, feature, pulls.size()), pulls) - sum * z[feature]) /
        lengths[feature];
  if (whitening.empty()) return gradient;
  std::vector<double> in_features(z.size());
  for (std::size_t row = 0; row < z.size(); ++row)
    add_scaled(row_of(whitening, row, z.size()), gradient[row], in_features);
  return in_features;
}

void Regression::serialize(const Archive& archive) {
  archive("centre", centre, "lengths", lengths, "mean", mean, "slopes", slopes, "weights", weights, "basis",
          basis, "points", points, "quadratic", quadratic, "whitening", whitening);
}

bool Regression::suits(std::size_t features, std::size_t outputs) const {
  return centre.size() == features && lengths.size() == features && mean.size() == outputs && outputs > 0 &&
         basis.size() % outputs == 0 && slopes.size() == components() * features &&
         weights.size() == components() * point_count() && points.size() == features * point_count() &&
         (whitening.empty() || whitening.size() == features * features) &&
         (quadratic.empty() || quadratic.size() == features * features);
}

}  // namespace dampc::sampler
