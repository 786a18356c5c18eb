#include "diagnostics/split_chains.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cmath>
#include <complex>
#include <limits>
#include <unsupported/Eigen/FFT>

#include "core/vectors.hpp"

namespace dampc {
namespace {

/// The chains, one a column, each less its own mean.
struct Centred {
  Eigen::MatrixXd values;
  double variance_of_means;
};

Centred centre(const SplitChains& chains) {
  const auto length = static_cast<Eigen::Index>(chains.length);
  const auto count = static_cast<Eigen::Index>(chains.values.size()) / length;
  // A copy is aligned, so the order of each sum does not depend on where the allocator put the input.
  Centred centred{Eigen::Map<const Eigen::MatrixXd>(chains.values.data(), length, count), 0};
  Eigen::ArrayXd means(count);
  for (Eigen::Index chain = 0; chain < count; ++chain) {
    means[chain] = centred.values.col(chain).mean();
    centred.values.col(chain).array() -= means[chain];
  }
  centred.variance_of_means = (means - means.mean()).square().sum() / static_cast<double>(count - 1);
  return centred;
}

bool finite_and_varying(const std::vector<double>& values) {
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); }) &&
         std::ranges::any_of(values, [&](double value) { return value != values.front(); });
}

bool is_each_constant(const SplitChains& chains) {
  for (std::size_t draw = 1; draw < chains.values.size(); ++draw) {
    if (chains.values[draw] != chains.values[draw - 1] && draw % chains.length != 0) return false;
  }
  return true;
}

/// Autocovariances averaged over the chains, computed as they are asked for. A chain that mixes needs few
/// lags, and a dot product for each is then far cheaper than the FFT that gives them all.
class Autocovariance {
 public:
  explicit Autocovariance(const Eigen::MatrixXd& centred) : centred_(centred) {}

  double at(Eigen::Index lag) {
    if (lag < direct_lags) return by_products(lag);
    if (all_lags_.empty()) transform();
    return all_lags_[static_cast<std::size_t>(lag)] / static_cast<double>(centred_.size());
  }

 private:
  static constexpr Eigen::Index direct_lags = 160;

  double by_products(Eigen::Index lag) const {
    const auto overlap = static_cast<std::size_t>(centred_.rows() - lag);
    double sum = 0;
    for (Eigen::Index chain = 0; chain < centred_.cols(); ++chain)
      sum += sampler::dot({centred_.col(chain).data(), overlap}, {centred_.col(chain).data() + lag, overlap});
    return sum / static_cast<double>(centred_.size());
  }

  void transform() {
    // Padding to twice the length keeps the circular correlation from wrapping around.
    const std::size_t size = std::bit_ceil(2 * static_cast<std::size_t>(centred_.rows()));
    const auto fft_size = static_cast<Eigen::Index>(size);
    Eigen::FFT<double> fft;
    fft.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    std::vector<std::complex<double>> spectrum(size / 2 + 1);
    std::vector<std::complex<double>> power(spectrum.size());
    all_lags_.assign(size, 0);
    for (Eigen::Index chain = 0; chain < centred_.cols(); ++chain) {
      std::copy_n(centred_.col(chain).data(), centred_.rows(), all_lags_.data());
      fft.fwd(spectrum.data(), all_lags_.data(), fft_size);
      for (std::size_t i = 0; i < power.size(); ++i) power[i] += std::norm(spectrum[i]);
    }
    fft.inv(all_lags_.data(), power.data(), fft_size);
  }

  const Eigen::MatrixXd& centred_;
  std::vector<double> all_lags_;
};

}  // namespace

double scale_reduction(const SplitChains& chains) {
  if (chains.length < 2 || !finite_and_varying(chains.values)) return undefined;
  // The variance within the chains would be the rounding error of their means.
  if (is_each_constant(chains)) return std::numeric_limits<double>::infinity();
  const Centred centred = centre(chains);
  const auto length = static_cast<double>(chains.length);
  const double within =
      centred.values.squaredNorm() / ((length - 1) * static_cast<double>(centred.values.cols()));
  return std::sqrt(centred.variance_of_means / within + (length - 1) / length);
}

double effective_size(const SplitChains& chains) {
  if (chains.length < 3 || !finite_and_varying(chains.values)) return undefined;
  const Centred centred = centre(chains);
  Autocovariance autocovariance(centred.values);
  const auto length = static_cast<double>(chains.length);
  const double biased_within = autocovariance.at(0);
  const double within = biased_within * length / (length - 1);
  const double pooled = biased_within + centred.variance_of_means;
  if (!std::isfinite(pooled) || pooled == 0) return undefined;
  const auto correlation = [&](Eigen::Index lag) { return 1 - (within - autocovariance.at(lag)) / pooled; };

  // Add pairs of lags while they are positive, each capped by the pair before.
  double even = 1;
  double pair = even + correlation(1);
  double cap = pair;
  double sum = 0;
  Eigen::Index lag = 0;
  while (lag < centred.values.rows() - 5 && pair > 0) {
    cap = std::min(cap, pair);
    sum += cap;
    lag += 2;
    even = correlation(lag);
    pair = even + correlation(lag + 1);
  }
  // With no usable pair, `posterior` still counts lag 0, which halves the estimate.
  if (lag == 0) sum = 1;
  // The next even lag steadies the estimate for antithetic chains, and the floor bounds it.
  const double last = even > 0 || pair >= 0 ? even : 0;
  const auto total = static_cast<double>(chains.values.size());
  return total / std::max(2 * sum - 1 + last, 1 / std::log10(total));
}

}  // namespace dampc
